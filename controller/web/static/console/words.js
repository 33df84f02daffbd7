// Numbers and states as a dispatcher reads them.

import { desk } from "./desk.js";
import { h } from "../dom.js";

export const NONE = "–";
export const MODES = { live: "On", shadow: "Shadow", off: "Off", mixed: "Varies by route" };
export const CONDITIONS = {
  fine: "Running",
  holding: "Holding",
  layover: "Layover",
  bunched: "Bunched",
  gap: "Long gap",
  early: "Early",
  late: "Late",
  silent: "Silent",
  stuck: "Stuck",
  off_route: "Off route",
  missing: "Missing",
  overdue: "Overdue",
};

const formats = new Map();

// In the agency's zone, wherever the browser is.
export function timeOfDay(time, /** @type {"short" | "medium"} */ timeStyle = "short") {
  const timeZone = desk.session.zone;
  const name = `${timeZone} ${timeStyle}`;
  if (!formats.has(name)) formats.set(name, new Intl.DateTimeFormat("en-GB", { timeZone, timeStyle }));
  return formats.get(name).format(time * 1000);
}

export function dayAndTime(time) {
  const day = new Date(time * 1000).toLocaleDateString("en-GB", { timeZone: desk.session.zone, weekday: "short" });
  return `${day} ${timeOfDay(time)}`;
}

export function span(seconds) {
  const size = Math.abs(seconds);
  if (size < 60) return `${Math.round(size)} s`;
  return `${size < 600 ? Math.round(size / 30) / 2 : Math.round(size / 60)} min`;
}

export const lateness = (seconds) => `${span(seconds)} ${seconds < 0 ? "early" : "late"}`;

export function punctuality({ late_s, on_time }) {
  if (late_s === null) return NONE;
  return on_time ? ["on time", Math.abs(late_s) >= 60 && h("span.soft", ` ${late_s < 0 ? "−" : "+"}${span(late_s)}`)] : lateness(late_s);
}

export const count = (number) => number.toLocaleString("en-GB");
export const percent = (share) => (share === null ? NONE : `${Math.round(100 * share)}%`);

export const badge = (name) => h("span.badge", { title: name }, name);
export const tag = (kind, text) => h("span.tag", { class: kind }, text);
export const empty = (text) => h("p.empty", text);
export const routeAddress = (id) => `#${new URLSearchParams({ route: id })}`;
export const chosenRoute = () => new URLSearchParams(location.hash.slice(1)).get("route");

export function driverLink(vehicle, text = vehicle) {
  const href = `/driver/${encodeURIComponent(vehicle)}`;
  return h("a", { href, target: "_blank", title: "Open this bus's driver display" }, text);
}

export function signature({ at, by }) {
  const old = desk.overview.now - at > 12 * 3600;
  return h("p.soft", [at && (old ? dayAndTime(at) : timeOfDay(at)), by && `by ${by}`].filter(Boolean).join(" "));
}

// Those with no value are left out.
export const facts = (named) => h("dl.facts", Object.entries(named).map(([name, value]) => value && [h("dt", name), h("dd", value)]));

// A heading that starts with "#" is that of a column of numbers. With "!", it is only read aloud.
export function table(headings, rows) {
  const heading = (text) => h("th", { scope: "col", class: text[0] === "#" && "number" }, h("span", { class: text[0] === "!" && "unseen" }, text.replace(/^[#!]/, "")));
  return h("div.scroll", h("table", h("thead", h("tr", headings.map(heading))), h("tbody", rows)));
}
