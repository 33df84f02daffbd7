// Standing holds, each with its reason and its countdown.

import { countdown } from "../clock.js";
import { h, part, render } from "../dom.js";
import { desk } from "./desk.js";
import { orderButton } from "./orders.js";
import { steady } from "./steady.js";
import { badge, count, driverLink, empty, NONE, routeAddress, tag, timeOfDay } from "./words.js";

const DRIVERS = {
  told: ["", "Sent"],
  acknowledged: ["good", "✓ Confirmed"],
  declined: ["bad", "Cannot hold"],
  not_told: ["warn", "Shadow: not told"],
};

// The command's id goes with each order, so a slow click cannot reach the bus's next hold.
export function holdButtons({ id: command, vehicle, releasable, stop_name, depart_at }) {
  const question = !releasable && {
    title: `Let bus ${vehicle} leave early?`,
    text: `It is not due to leave ${stop_name} until ${timeOfDay(depart_at)}. Riders who come for that time will miss it.`,
    verb: "Let it leave",
  };
  const release = { type: "release", vehicle, command, override: !releasable };
  return [
    orderButton("+1 min", { type: "extend", vehicle, command, seconds: 60 }, { "aria-label": `Extend the hold of bus ${vehicle} by 1 min` }),
    orderButton("Release", release, { question, "aria-label": `Release bus ${vehicle}` }),
  ];
}

// The buttons come before the reason, whose length may change while one is being aimed at.
function card(hold) {
  const left = hold.depart_at - desk.clock.now();
  return h("article.card", { key: hold.id },
    h("div.line",
      h("a", { href: routeAddress(hold.route) }, badge(hold.route_name)),
      h("span.name", h("b", driverLink(hold.vehicle)), ` at ${hold.stop_name}`),
      h("b.countdown", desk.trouble ? NONE : countdown(left))),
    h("div.line", h("span.name", tag(...DRIVERS[hold.driver])), holdButtons(hold)),
    h("p.soft", hold.explanation));
}

export function drawHolds() {
  const { overview, detail } = desk;
  const partial = overview.holding > overview.holds.length;
  const own = partial ? (detail?.holds ?? []) : [];
  const holds = [...own, ...overview.holds.filter((hold) => !own.some(({ id }) => id === hold.id))];
  const cards = steady(part("holds"), "holds", holds.map(card));
  render(
    part("holds"),
    h("div.panel-head",
      h("h2", "Standing holds"),
      h("span.soft", partial ? `this route's and the longest, of ${count(overview.holding)}` : overview.holding || "")),
    h("div.panel-body", { tabindex: 0 }, cards.length ? cards : empty(overview.mode === "off" ? "Control is off." : "No bus is being held.")),
  );
}
