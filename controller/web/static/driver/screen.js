// What the driver sees, given the latest display and the daemon's time.

import { countdown } from "../clock.js";
import { part } from "../dom.js";
import { fill, words } from "./language.js";

const ON_TIME_S = 60;
const FULL_SCALE_S = 300;
const SMALLEST_FIT = 0.3;

const main = document.querySelector("main");
let fitted = "";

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

function read(display, now) {
  if (!display) return { state: "lost", headline: words.no_contact, reason: words.drive_normally };
  const { advice, late_s, ease_off_s } = display;
  if (advice && now < advice.depart_at) {
    const reason = fill(words[advice.reason], advice.feeders.join(", "));
    return { state: "hold", headline: words.hold, reason, place: advice.stop_name };
  }
  if (advice && now < advice.expires_at) {
    return { state: "go", headline: words.go, reason: advice.declined ? `✓ ${words.declined}` : "", place: advice.stop_name };
  }
  if (late_s === null) return { state: "idle", headline: words.no_advice, reason: words.drive_normally };
  const off = fill(late_s < 0 ? words.early : words.late, Math.round(Math.abs(late_s) / 60));
  return {
    state: "running",
    headline: Math.abs(late_s) < ON_TIME_S ? words.on_time : off,
    reason: ease_off_s ? fill(words.ease_off, ease_off_s) : "",
    place: fill(words.next_checkpoint, display.next_checkpoint),
  };
}

function drawHold(advice, now, label) {
  const left = advice.depart_at - now;
  write("countdown", countdown(left));
  part("remaining").style.width = `${Math.min((100 * left) / (advice.depart_at - advice.issued_at), 100)}%`;
  label("acknowledge", advice.acknowledged ? `✓ ${words.acknowledged}` : words.acknowledge);
  label("decline", words.cannot_hold);
  part("acknowledge").disabled = advice.acknowledged;
}

function drawGauge({ late_s, against }) {
  const offset = Math.max(Math.min((50 * late_s) / FULL_SCALE_S, 48), -48);
  part("needle").style.insetInlineStart = `${50 + offset}%`;
  part("deviation").style.insetInlineStart = `${50 + Math.min(offset, 0)}%`;
  part("deviation").style.width = `${Math.abs(offset)}%`;
  write("against", words[`against_${against}`]);
}

function drawTrip({ route_name = "", towards = "", turns_short, skipped = [], signed_on }) {
  write("route", route_name);
  write("towards", towards);
  const stops = skipped.length > 2 ? `${skipped[0]} … ${skipped.at(-1)}` : skipped.join(", ");
  write("change", [stops && fill(words.skip, stops), turns_short && fill(words.ends_at, towards)].filter(Boolean).join(". "));
  const work = signed_on?.block ? fill(words.block, signed_on.block) : signed_on?.trip;
  write("sign-on", work ? `${words.sign_on}: ${work}` : words.sign_on);
  part("sign-off").hidden = !signed_on;
}

function drawMessage({ message, unread }, label) {
  part("message").hidden = !message;
  write("message-text", message?.text ?? "");
  label("read", words.message_read);
  write("waiting", unread && !message ? words.message_waiting : "");
}

// `unsent` names the answer that did not get through. Returns the state shown.
export function draw(display, now, unsent) {
  const { state, headline, reason, place = "" } = read(display, now);
  const label = (id, text) => write(id, unsent === id ? words.not_sent : text);
  document.body.dataset.state = state;
  write("headline", headline);
  write("reason", reason);
  write("place", place);
  drawTrip(display ?? {});
  drawMessage(display ?? {}, label);
  // One question at a time: a small screen has no room for the reasons beside a message.
  part("why").hidden = !display?.unexplained || state === "hold" || Boolean(display.message);
  write("why-title", unsent === "why" ? words.not_sent : words.ask_why);
  if (state === "hold") drawHold(display.advice, now, label);
  else write("countdown", "");
  if (state === "running") drawGauge(display);
  fit();
  return state;
}
