// The boards that share one panel.

import { h, part, render } from "../../dom.js";
import { changed, desk } from "../desk.js";
import { badge, count, driverLink, empty, facts, NONE, percent, signature, span, table } from "../words.js";
import { connections } from "./connections.js";
import { handover } from "./handover.js";

function compliance({ routes, vehicles }) {
  if (!routes.length) return empty("No held bus has left its stop in the last two hours.");
  const records = (heading, list, label) =>
    table([heading, "#Holds", "#Left early", "#Declined", "#Obeyed"], list.map(({ name, obeyed, left_early, declined }) => {
      const holds = obeyed + left_early + declined;
      const figures = [holds, left_early, declined, percent(obeyed / holds)];
      return h("tr", h("th", { scope: "row" }, label(name)), figures.map((figure) => h("td.number", figure)));
    }));
  return [records("Route", routes, badge), vehicles.length > 0 && records("Bus", vehicles, (name) => driverLink(name))];
}

function feed() {
  const { health, now, rejection_texts } = desk.overview;
  const rejected = Object.entries(health.rejected).sort((a, b) => b[1] - a[1]);
  return [
    facts({
      Ready: health.ready ? "Yes" : "No",
      "Last event": health.last_event_at === null ? "None yet" : `${span(Math.max(now - health.last_event_at, 0))} ago`,
      "Running behind": health.lag_s === null ? NONE : span(Math.max(health.lag_s, 0)),
      Accepted: count(health.accepted),
    }),
    rejected.length > 0 && table(["Rejected as", "#Events"], rejected.map(([reason, number]) =>
      h("tr", h("td", reason, h("p.soft", rejection_texts[reason])), h("td.number", count(number))))),
  ];
}

function log({ orders }) {
  if (!orders.length) return empty("No orders in the last 24 hours.");
  return orders.map((order) => h("article", h("p", order.text), signature(order)));
}

const BOARDS = { Connections: connections, Handover: handover, Orders: log, Drivers: compliance, Feed: feed };

export function showBoard(board) {
  changed({ board }, "refresh");
  part("boards").scrollIntoView({ block: "nearest" });
}

export function drawBoards() {
  const { board, boardNews } = desk;
  render(
    part("boards"),
    h("div.tabs", Object.keys(BOARDS).map((name) =>
      h("button.plain", { class: name === "Handover" && desk.overview.notes > 0 && "has-news", "aria-pressed": name === board, onclick: () => showBoard(name) }, name))),
    h("div.panel-body", { key: board, tabindex: 0 }, board in boardNews && BOARDS[board](boardNews[board])),
  );
}
