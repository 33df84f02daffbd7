// What needs a dispatcher now. An alert stays until somebody takes it, or it ends.

import { h, part, render } from "../dom.js";
import { showBoard } from "./boards/tabs.js";
import { openBus } from "./bus.js";
import { desk } from "./desk.js";
import { orderButton } from "./orders.js";
import { showRoute } from "./route.js";
import { steady } from "./steady.js";
import { badge, count, empty, tag, timeOfDay } from "./words.js";

const KINDS = {
  declined: ["bad", "Declined"],
  connection: ["bad", "Connection"],
  overdue: ["bad", "Overdue"],
  relief: ["bad", "Relief"],
  sent_on: ["bad", "Too early to hold"],
  off_route: ["bad", "Off route"],
  stuck: ["bad", "Stuck"],
  not_started: ["warn", "Not started"],
  gap: ["warn", "Long gap"],
  silent: ["warn", "Silent"],
};

function look({ kind, route, vehicle }) {
  if (kind === "connection") return showBoard("Connections");
  showRoute(route, { not_started: "details", overdue: ".terminals" }[kind]);
  if (vehicle) openBus(vehicle);
}

function card(alert) {
  const [ink, title] = KINDS[alert.kind];
  return h("article.card", { key: `${alert.id} ${alert.taken_by}`, class: alert.taken_by && "taken" },
    h("div.line",
      badge(alert.route_name),
      h("span.name", h("b", { class: alert.taken_by ? "soft" : ink }, title), h("span.soft", ` ${timeOfDay(alert.since)}`)),
      h("button", { onclick: () => look(alert), "aria-label": `Look: ${alert.text}` }, "Look"),
      !alert.taken_by && orderButton("Take", { type: "take", id: alert.id }, { "aria-label": `Take: ${alert.text}` })),
    h("p", alert.text),
    alert.taken_by && h("p", tag("accent", `Taken by ${alert.taken_by}`)));
}

// A stale feed keeps alerts back, so an empty list is not always good news.
function whenEmpty() {
  return desk.trouble || desk.overview.health.alarms.length ? "See the warning at the top." : "Nothing needs you.";
}

export function drawAlerts() {
  if (!desk.alerts) return;
  const { alerts, taken, count: all } = desk.alerts;
  const cards = steady(part("alerts"), "alerts", [...alerts, ...taken].map(card));
  document.title = `${all ? `(${all}) ` : ""}Dispatch · bushold`;
  render(
    part("alerts"),
    h("div.panel-head",
      h("h2", desk.mine.length ? "Alerts on my routes" : "Alerts"),
      h("span.soft", { role: "status" }, all > alerts.length ? `the ${alerts.length} most urgent of ${count(all)}` : all || "")),
    h("div.panel-body", { tabindex: 0 }, cards.length ? cards : empty(whenEmpty())),
  );
}
