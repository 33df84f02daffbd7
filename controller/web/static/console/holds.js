// Standing holds, each with its reason and its countdown.

import { countdown } from "../clock.js";
import { desk } from "./desk.js";
import { h, part, render } from "./dom.js";
import { orderButton } from "./orders.js";
import { badge, count, driverLink, empty, NONE, routeAddress, tag } from "./words.js";

const DRIVERS = {
  told: ["", "Sent"],
  acknowledged: ["good", "✓ Confirmed"],
  declined: ["bad", "Cannot hold"],
  not_told: ["warn", "Shadow"],
};

// The command's id goes with each order, so a slow click cannot reach the bus's next hold.
export function holdButtons({ id: command, vehicle, releasable }) {
  return [
    orderButton("+1 min", { type: "extend", vehicle, command, seconds: 60 }, { "aria-label": `Extend the hold of bus ${vehicle} by 1 min` }),
    releasable && orderButton("Release", { type: "release", vehicle, command }, { "aria-label": `Release bus ${vehicle}` }),
  ];
}

function card(hold) {
  const left = hold.depart_at - desk.clock.now();
  return h("article.hold", { key: hold.id },
    h("div.line",
      h("a", { href: routeAddress(hold.route) }, badge(hold.route_name)),
      h("span.name", h("b", driverLink(hold.vehicle)), ` at ${hold.stop_name}`),
      h("b.countdown", desk.trouble ? NONE : countdown(left))),
    h("p.soft", hold.explanation),
    h("div.line", h("span.name", tag(...DRIVERS[hold.driver])), holdButtons(hold)));
}

export function drawHolds() {
  const { overview, detail } = desk;
  const partial = overview.holding > overview.holds.length;
  const own = partial ? (detail?.holds ?? []) : [];
  const holds = [...own, ...overview.holds.filter((hold) => !own.some(({ id }) => id === hold.id))];
  render(
    part("holds"),
    h("div.panel-head",
      h("h2", "Standing holds"),
      h("span.soft", partial ? `this route's and the longest, of ${count(overview.holding)}` : overview.holding || "")),
    h("div.panel-body", holds.length ? holds.map(card) : empty(overview.mode === "paused" ? "Control is off." : "No bus is being held.")),
  );
}
