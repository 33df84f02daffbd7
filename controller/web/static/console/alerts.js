// What needs a dispatcher now. An alert stays until somebody takes it, or it ends.

import { h, part, render } from "../dom.js";
import { showBoard } from "./boards/tabs.js";
import { openBus } from "./bus.js";
import { desk } from "./desk.js";
import { orderButton } from "./orders.js";
import { steady } from "./steady.js";
import { badge, count, empty, routeAddress, timeOfDay } from "./words.js";

const KINDS = {
  declined: ["bad", "Declined"],
  connection: ["bad", "Connection"],
  off_route: ["bad", "Off route"],
  stuck: ["bad", "Stuck"],
  not_started: ["warn", "Not started"],
  gap: ["warn", "Long gap"],
  silent: ["warn", "Silent"],
};

function look({ kind, route, vehicle }) {
  location.hash = routeAddress(route);
  if (kind === "connection") showBoard("Connections");
  else if (vehicle) openBus(vehicle);
}

function card(alert) {
  const [ink, title] = KINDS[alert.kind];
  return h("article.card", { key: alert.id },
    h("div.line",
      badge(alert.route_name),
      h("span.name", h("b", { class: ink }, title), h("span.soft", ` ${timeOfDay(alert.since)}`)),
      h("button", { onclick: () => look(alert), "aria-label": `Look: ${alert.text}` }, "Look"),
      orderButton("Take", { type: "take", id: alert.id }, { "aria-label": `Take: ${alert.text}` })),
    h("p", alert.text));
}

// A stale feed keeps alerts back, so an empty list is not always good news.
function whenEmpty() {
  return desk.trouble || desk.overview.health.alarms.length ? "See the warning at the top." : "Nothing needs you.";
}

export function drawAlerts() {
  if (!desk.alerts) return;
  const { alerts, count: all } = desk.alerts;
  const cards = steady(part("alerts"), "alerts", alerts.map(card));
  document.title = `${all ? `(${all}) ` : ""}Dispatch · bushold`;
  render(
    part("alerts"),
    h("div.panel-head",
      h("h2", desk.mine.length ? "Alerts on my routes" : "Alerts"),
      h("span.soft", { role: "status" }, all > alerts.length ? `the ${alerts.length} most urgent of ${count(all)}` : all || "")),
    h("div.panel-body", { tabindex: 0 }, cards.length ? cards : empty(whenEmpty())),
  );
}
