// The chosen route: its strips, its chart, its buses and the trips about to start.

import { conditionTag, gapText, openBus } from "./bus.js";
import { changed, desk } from "./desk.js";
import { diagram } from "./diagram.js";
import { h, part, render } from "./dom.js";
import { cancelButton, modeSwitch, orderButton } from "./orders.js";
import { strip } from "./strip.js";
import { badge, driverLink, empty, lateness, table, tag, timeOfDay } from "./words.js";

// The body's padding, and the gutter of its scroll bar.
const MARGINS = 44;

function busRow(bus) {
  return h("tr", { key: bus.vehicle },
    h("th", { scope: "row" }, driverLink(bus.vehicle)),
    h("td", conditionTag(bus)),
    h("td.wide", bus.stop_name),
    h("td.number", gapText(bus)),
    h("td.number", lateness(bus.late_s)),
    h("td.number", h("button", { onclick: () => openBus(bus.vehicle), "aria-label": `Manage bus ${bus.vehicle}` }, "Manage")));
}

function departureRow({ run, starts_at, towards, cancelled }) {
  return h("tr", { key: JSON.stringify(run) },
    h("th", { scope: "row" }, timeOfDay(starts_at)),
    h("td", towards),
    h("td.soft", run.trip),
    h("td", cancelled ? tag("bad", "Cancelled") : starts_at < desk.detail.now - 60 && tag("warn", "Not reporting")),
    h("td.number", cancelled ? orderButton("Restore", { type: "restore", ...run }) : cancelButton(run)));
}

function chosenDirection({ directions, now }, width) {
  const chosen = directions[desk.direction] ?? directions[0];
  const choice = (direction, index) =>
    h("button", { "aria-pressed": direction === chosen, onclick: () => changed({ direction: index }) }, `To ${direction.towards}`);
  return [
    h("div.section-head",
      directions.length > 1 ? h("div.switch", { role: "group", "aria-label": "Direction" }, directions.map(choice)) : h("h3", "Last hour"),
      h("span.key", h("span", "Bus"), h("span.bunched", "Bunched"), h("span.planned", "Timetable"))),
    diagram(chosen, now, width),
    chosen.buses.length
      ? h("div.buses", table(["Bus", "State", "Last stop", "#Gap ahead", "#Timetable", ""], chosen.buses.map(busRow)))
      : empty("No bus is reporting in this direction."),
  ];
}

export function drawRoute() {
  const { detail } = desk;
  if (!detail) return render(part("route"), empty("No routes are controlled."));
  const { route, directions, departures, warnings } = detail;
  const cancelled = departures.filter((departure) => departure.cancelled).length;
  const width = part("route").clientWidth - MARGINS;
  render(
    part("route"),
    h("div.panel-head",
      h("h2", badge(route.name), h("span.name", route.long_name !== route.name && route.long_name)),
      modeSwitch(route)),
    h("div.panel-body", { key: route.id },
      warnings.map((text) => h("p.banner.warn", text)),
      directions.map((direction) => h("figure", h("figcaption", h("h3", `To ${direction.towards}`)), strip(direction, width))),
      directions.length ? chosenDirection(detail, width) : empty("This route has no trips."),
      departures.length > 0 && h("details",
        h("summary", "Trips to come", cancelled > 0 && tag("bad", `${cancelled} cancelled`)),
        table(["Starts", "To", "Trip", "", ""], departures.map(departureRow)))),
  );
}
