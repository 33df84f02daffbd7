// The boards that share one panel: connections, compliance, feed health and recent orders.

import { changed, desk } from "./desk.js";
import { h, part, render } from "./dom.js";
import { badge, count, driverLink, empty, lateness, NONE, percent, span, table, tag, timeOfDay } from "./words.js";

const CONNECTIONS = { made: ["good", "✓ Made"], waiting: ["accent", "Waiting"], given_up: ["bad", "✕ Given up"] };

function connections() {
  const own = desk.detail?.hubs ?? [];
  const others = own.filter((departure) => !desk.overview.hubs.some(({ id }) => id === departure.id));
  const departures = [...desk.overview.hubs, ...others];
  if (!departures.length) return empty("No timed connections in the last hour.");
  return departures.map(({ id, route_name, stop_name, published_at, feeders }) =>
    h("article.departure", { key: id },
      h("div.line", badge(route_name), h("span.name", h("b", timeOfDay(published_at)), ` from ${stop_name}`)),
      feeders.map((feeder) =>
        h("div.line.feeder",
          h("span.name", `Route ${feeder.route_name} `,
            h("span.soft", [feeder.late_s >= 60 && lateness(feeder.late_s), feeder.why].filter(Boolean).join(", "))),
          tag(...CONNECTIONS[feeder.state])))));
}

function compliance() {
  if (!desk.compliance) return null;
  const { routes, vehicles } = desk.compliance;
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
  const fact = (name, value) => [h("dt", name), h("dd", value)];
  return [
    h("dl.facts",
      fact("Ready", health.ready ? "Yes" : "No"),
      fact("Last event", health.last_event_at === null ? "None yet" : `${span(Math.max(now - health.last_event_at, 0))} ago`),
      fact("Running behind", health.lag_s === null ? NONE : span(Math.max(health.lag_s, 0))),
      fact("Accepted", count(health.accepted))),
    rejected.length > 0 && table(["Rejected as", "#Events"], rejected.map(([reason, number]) =>
      h("tr", h("td", reason, h("p.soft", rejection_texts[reason])), h("td.number", count(number))))),
  ];
}

function orders() {
  const given = desk.overview.orders;
  if (!given.length) return empty("No orders since the controller started.");
  return given.map(({ at, by, text }) => h("article", h("p", text), h("p.soft", `${timeOfDay(at, "medium")} by ${by}`)));
}

const BOARDS = { Connections: connections, Compliance: compliance, Feed: feed, Orders: orders };

function choose(board) {
  changed({ board });
  changed({}, "refresh");
}

export function drawBoards() {
  render(
    part("boards"),
    h("div.tabs", Object.keys(BOARDS).map((name) => h("button.plain", { "aria-pressed": name === desk.board, onclick: () => choose(name) }, name))),
    h("div.panel-body", { key: desk.board, tabindex: 0 }, BOARDS[desk.board]()),
  );
}
