// What the driver sees, given the latest display and the daemon's time.

import { countdown } from "../clock.js";

const ON_TIME_S = 60;
const FULL_SCALE_S = 300;

const words = JSON.parse(document.body.dataset.words);
const part = (id) => document.getElementById(id);
const fill = (phrase, value) => phrase.replace(/\{\w+\}/g, () => value);

function write(id, text) {
  // A screen reader announces the headline whenever it is written.
  if (part(id).textContent !== text) part(id).textContent = text;
}

function read(display, now) {
  if (!display) return { state: "lost", headline: words.no_contact, reason: words.drive_normally };
  const { advice, late_s } = display;
  if (advice && now < advice.depart_at) {
    const reason = fill(words[advice.reason], advice.feeders.join(", "));
    return { state: "hold", headline: words.hold, reason, place: advice.stop_name };
  }
  if (advice && now < advice.expires_at) return { state: "go", headline: words.go, place: advice.stop_name };
  if (late_s === null) return { state: "idle", headline: words.no_advice, reason: words.drive_normally };
  const off = fill(late_s < 0 ? words.early : words.late, Math.round(Math.abs(late_s) / 60));
  return {
    state: "running",
    headline: Math.abs(late_s) < ON_TIME_S ? words.on_time : off,
    place: fill(words.next_checkpoint, display.next_checkpoint),
  };
}

function drawHold(advice, now, unsent) {
  const left = advice.depart_at - now;
  write("countdown", countdown(left));
  part("countdown").style.setProperty("--digits", countdown(left).length);
  part("remaining").style.width = `${Math.min((100 * left) / (advice.depart_at - advice.issued_at), 100)}%`;
  const accepted = advice.acknowledged && !advice.declined;
  const label = (id, text) => write(id, unsent === id ? words.not_sent : text);
  label("acknowledge", accepted ? `✓ ${words.acknowledged}` : words.acknowledge);
  label("decline", advice.declined ? `✓ ${words.declined}` : words.cannot_hold);
  part("acknowledge").disabled = advice.acknowledged;
  part("decline").disabled = advice.declined;
}

function drawGauge({ late_s, against }) {
  const offset = Math.max(Math.min((50 * late_s) / FULL_SCALE_S, 48), -48);
  part("needle").style.insetInlineStart = `${50 + offset}%`;
  part("deviation").style.insetInlineStart = `${50 + Math.min(offset, 0)}%`;
  part("deviation").style.width = `${Math.abs(offset)}%`;
  write("against", words[`against_${against}`]);
}

// `unsent` is the button whose answer did not get through. Returns the state shown.
export function draw(display, now, unsent) {
  const { state, headline, reason = "", place = "" } = read(display, now);
  document.body.dataset.state = state;
  document.body.style.setProperty("--letters", headline.length);
  write("headline", headline);
  write("reason", reason);
  write("place", place);
  write("route", display?.route_name ?? "");
  write("towards", display?.towards ?? "");
  if (state === "hold") drawHold(display.advice, now, unsent);
  else write("countdown", "");
  if (state === "running") drawGauge(display);
  return state;
}
