// Connections: those in question, with what each choice costs, and then the last hour's.

import { h, part } from "../../dom.js";
import { desk } from "../desk.js";
import { orderButton } from "../orders.js";
import { steady } from "../steady.js";
import { badge, empty, lateness, span, tag, timeOfDay } from "../words.js";

const STATES = { made: ["good", "✓ Made"], waiting: ["accent", "Waiting"], given_up: ["bad", "✕ Given up"] };
const ORDERED = { protect: ["good", "Protected"], drop: ["bad", "Dropped"] };

const people = (riders) => `${Math.round(riders)} rider${Math.round(riders) === 1 ? "" : "s"}`;
const loss = (riders, seconds) => `about ${people(riders)} by ${span(seconds)} (${Math.round((riders * seconds) / 60)} rider-min)`;

function inQuestion(connection) {
  const { run, stop_sequence, feeder, wait_s, next_bus_s, riders, ordered } = connection;
  const about = `route ${connection.feeder_route_name} to route ${connection.route_name} at ${connection.stop_name}`;
  const keeping = wait_s === null ? "The feeder is silent, so no bus waits for it." : `If the feeder comes when expected, waiting delays ${loss(connection.riders_delayed, wait_s)}.`;
  const dropping = next_bus_s === null ? `Leaving strands about ${people(riders)}: it is the last bus.` : `Leaving delays ${loss(riders, Math.max(next_bus_s, 0))}.`;
  const button = (text, type) =>
    orderButton(text, { type, ...run, stop_sequence, feeder }, {
      key: type,
      "aria-label": `${text}: ${about}`,
      question: type !== "reset" && { title: `${text} the connection from ${about}?`, text: [keeping, dropping], verb: `${text} it` },
    });
  return h("article.card", { key: JSON.stringify([run, stop_sequence, feeder]) },
    h("div.line", badge(connection.route_name), h("span.name", h("b", timeOfDay(connection.published_at)), ` from ${connection.stop_name}`)),
    h("div.line",
      h("span.name", `Route ${connection.feeder_route_name} `, ordered ? tag(...ORDERED[ordered]) : connection.guaranteed && tag("", "Guaranteed")),
      ordered
        ? button("Undo", "reset")
        : [wait_s !== null && button("Protect", "protect"), button("Drop", "drop")]),
    h("p.soft", keeping, " ", dropping));
}

function departure({ id, route_name, stop_name, published_at, feeders }) {
  return h("article", { key: id },
    h("div.line", badge(route_name), h("span.name", h("b", timeOfDay(published_at)), ` from ${stop_name}`)),
    feeders.map((feeder) =>
      h("div.line.feeder",
        h("span.name", `Route ${feeder.route_name} `,
          h("span.soft", [feeder.late_s >= 60 && lateness(feeder.late_s), feeder.why].filter(Boolean).join(", "))),
        tag(...STATES[feeder.state]))));
}

export function connections() {
  const open = steady(part("boards"), "connections", (desk.alerts?.connections ?? []).map(inQuestion));
  const others = (desk.detail?.hubs ?? []).filter((own) => !desk.overview.hubs.some(({ id }) => id === own.id));
  const departures = [...desk.overview.hubs, ...others].map(departure);
  if (!open.length && !departures.length) return empty("No timed connections in the last hour.");
  return [open, departures.length > 0 && h("h3", "The last hour"), departures];
}
