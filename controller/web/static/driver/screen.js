// What the driver sees, given the latest display and the daemon's time.

import { countdown } from "../clock.js";
import { ignoreTaps, part } from "../dom.js";
import { fill, words } from "./language.js";

const REMIND_EVERY_S = 30;
const FULL_SCALE_S = 300;
const SMALLEST_FIT = 0.3;

const main = document.querySelector("main");
let fitted = "";
let buttonsShown = "";

function write(id, text) {
  // A screen reader announces the headline whenever it is written.
  if (part(id).textContent !== text) part(id).textContent = text;
}

// Words differ in width by language and by font, so the type shrinks until all of it shows.
function fit() {
  const shown = `${main.clientWidth} ${main.clientHeight} ${main.textContent.replace(/\d/g, "0")}`;
  if (shown === fitted) return;
  fitted = shown;
  for (let scale = 1; scale > SMALLEST_FIT; scale *= 0.94) {
    main.style.setProperty("--fit", String(scale));
    if (main.scrollWidth <= main.clientWidth && main.scrollHeight <= main.clientHeight) break;
  }
}

// What to say of a bus on layover. `urged` counts the reminders that it is time to leave.
function readStart(start, now) {
  if (!start || now >= start.expires_at) return {};
  if (now < start.leave_at) return { warning: now >= start.warn_at };
  return { urged: Math.floor(Math.max(now - (start.remind_at ?? now), 0) / REMIND_EVERY_S) };
}

function read(display, now, linkEnded) {
  if (linkEnded) return { state: "lost", headline: words.link_ended, reason: words.ask_for_link };
  if (!display) return { state: "lost", headline: words.no_contact, reason: words.drive_normally };
  if (display.cancelled) return { state: "cancelled", headline: words.cancelled, reason: words.call_dispatch };
  const { advice, start, late_s, ease_off_s } = display;
  const { warning, urged } = readStart(start, now);
  if (advice && now < advice.depart_at) {
    const reason = fill(words[advice.reason], advice.feeders.join(", "));
    return { state: "hold", headline: words.hold, reason, place: advice.stop_name, warning, until: advice.depart_at };
  }
  if (urged !== undefined) return { state: "go", headline: words.go, reason: words.leave_now, place: start.stop_name, urged };
  if (advice && now < advice.expires_at) {
    const reason = advice.declined ? `✓ ${words.declined}` : advice.sending ? words.sending : "";
    return { state: "go", headline: words.go, reason, place: advice.stop_name };
  }
  if (warning !== undefined) return { state: "layover", headline: words.layover, reason: "", place: start.stop_name, warning, until: start.leave_at };
  if (late_s === null) return { state: "idle", headline: words.no_advice, reason: words.drive_normally };
  const off = fill(late_s < 0 ? words.early : words.late, Math.max(Math.round(Math.abs(late_s) / 60), 1));
  return {
    state: "running",
    headline: display.on_time ? words.on_time : off,
    reason: ease_off_s ? fill(words.ease_off, ease_off_s) : "",
    place: fill(words.next_checkpoint, display.next_checkpoint),
  };
}

function drawHold({ depart_at, issued_at, acknowledged, sending }, now) {
  part("remaining").style.width = `${Math.min((100 * (depart_at - now)) / (depart_at - issued_at), 100)}%`;
  write("acknowledge", acknowledged ? `✓ ${words.acknowledged}` : sending ? words.sending : words.acknowledge);
  part("acknowledge").disabled = acknowledged || sending;
}

function drawGauge({ late_s, against }) {
  const offset = Math.max(Math.min((50 * late_s) / FULL_SCALE_S, 48), -48);
  part("needle").style.insetInlineStart = `${50 + offset}%`;
  part("deviation").style.insetInlineStart = `${50 + Math.min(offset, 0)}%`;
  part("deviation").style.width = `${Math.abs(offset)}%`;
  write("against", words[`against_${against}`]);
}

function drawTrip({ route_name = "", towards = "", turns_short, skipped_text, signed_on, signed_on_text }) {
  write("route", route_name);
  write("towards", towards);
  write("change", [skipped_text && fill(words.skip, skipped_text), turns_short && fill(words.ends_at, towards)].filter(Boolean).join(". "));
  const work = signed_on?.block ? fill(words.block, signed_on.block) : signed_on_text;
  write("sign-on", work ? `${words.sign_on}: ${work}` : words.sign_on);
  // It stays while the list is open, so that a sign-off whose answer was lost can be tried again.
  if (!part("work").open) part("sign-off").hidden = !signed_on;
}

function drawMessage({ message, unread, standing }, retrying) {
  part("message").hidden = !message;
  part("message").dataset.id = message?.id ?? "";
  write("message-text", message?.text ?? "");
  write("waiting", retrying ? words.retrying : unread && standing === false ? words.message_waiting : "");
  part("reveal").hidden = !unread || standing !== null || Boolean(message);
}

// Returns what it has shown.
export function draw(display, now, { linkEnded, retrying }) {
  const view = read(display, now, linkEnded);
  const { state, headline, reason, place = "", warning, until } = view;
  document.body.dataset.state = state;
  document.body.classList.toggle("urged", view.urged !== undefined);
  write("headline", headline);
  write("countdown", until ? countdown(until - now) : "");
  write("reason", reason);
  write("warning", warning ? words.get_ready : "");
  write("place", place);
  drawTrip(display ?? {});
  drawMessage(display ?? {}, retrying);
  // One question at a time: a small screen has no room for the reasons beside a message.
  part("why").hidden = !display?.unexplained || state === "hold" || Boolean(display.message);
  if (state === "hold") drawHold(display.advice, now);
  if (state === "running") drawGauge(display);
  const buttons = [state === "hold", part("why").hidden, display?.message?.id].join();
  // A finger may already be on its way to the button that was there.
  if (buttons !== buttonsShown) ignoreTaps();
  buttonsShown = buttons;
  fit();
  return view;
}
