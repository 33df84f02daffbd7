// The chosen route: its strips, its chart or map, its buses and the trips about to start.

import { h, part, render } from "../dom.js";
import { assignTrip } from "./assign.js";
import { conditionTag, gapText, openBus } from "./bus.js";
import { changed, desk } from "./desk.js";
import { cancelButton, serviceButtons } from "./disruptions.js";
import { modeSwitch } from "./modes.js";
import { dispatchersButton, orderButton } from "./orders.js";
import { diagram } from "./pictures/diagram.js";
import { map } from "./pictures/map.js";
import { busKey } from "./pictures/marker.js";
import { strip } from "./pictures/strip.js";
import { steady } from "./steady.js";
import { badge, chosenRoute, dayAndTime, driverLink, empty, MODES, punctuality, routeAddress, table, tag, timeOfDay } from "./words.js";

// The body's padding, and the gutter of its scroll bar.
const MARGINS = 44;

function busRow(bus) {
  return h("tr", { key: bus.vehicle },
    h("th", { scope: "row" }, driverLink(bus.vehicle)),
    h("td", conditionTag(bus)),
    h("td.wide", bus.stop_name),
    h("td.number", gapText(bus)),
    h("td.number", punctuality(bus)),
    h("td.number", h("button", { onclick: () => openBus(bus.vehicle), "aria-label": `Manage bus ${bus.vehicle}` }, "Manage")));
}

function departureRow({ run, starts_at, towards, cancelled, missing }) {
  const words = `the ${timeOfDay(starts_at)} to ${towards} on route ${desk.detail.route.name}`;
  return h("tr", { key: JSON.stringify(run) },
    h("th", { scope: "row" }, timeOfDay(starts_at)),
    h("td.wide", towards),
    h("td.soft", run.trip),
    h("td", cancelled ? tag("bad", "Cancelled") : missing ? tag("bad", "Missing") : starts_at < desk.detail.now - 60 && tag("warn", "Not started")),
    h("td.number", cancelled
      ? orderButton("Restore", { type: "restore", ...run })
      : [dispatchersButton("Sign a bus on", () => assignTrip(run, words)), " ", cancelButton(run, words)]));
}

function choices(label, names, chosen, choose) {
  return h("div.switch", { role: "group", "aria-label": label },
    names.map((name, index) => h("button", { "aria-pressed": index === chosen, onclick: () => choose(index) }, name)));
}

function chosenDirection(detail, width) {
  const { directions, route, now } = detail;
  const index = desk.direction < directions.length ? desk.direction : 0;
  const pictures = ["Chart", "Map"];
  const rows = steady(part("route"), `buses ${index} ${route.id}`, directions[index].buses.map(busRow));
  return [
    h("div.section-head",
      choices("Picture", pictures, pictures.indexOf(desk.picture), (chosen) => changed({ picture: pictures[chosen] })),
      directions.length > 1 && choices("Direction", directions.map(({ towards }) => `To ${towards}`), index, (direction) => changed({ direction })),
      desk.map.ways[index] && serviceButtons(route, desk.map.ways[index])),
    desk.picture === "Map" ? map(detail, desk.map.ways, width) : diagram(directions[index], now, width),
    rows.length
      ? h("div.buses", { key: index }, table(["Bus", "State", "Last stop", "#Gap ahead", "#Timetable", "!Orders"], rows))
      : empty("No bus is reporting in this direction."),
  ];
}

function trialLine({ trial, mode }) {
  const overridden = mode === trial.mode ? "" : " A dispatcher has overridden it.";
  return h("p.banner", `Trial, day ${trial.day} of ${trial.days}: ${MODES[trial.mode]} until ${dayAndTime(trial.until)}.${overridden}`);
}

function trips(departures) {
  const rows = steady(part("route"), `trips ${desk.route}`, departures.map(departureRow));
  const counted = (state) => departures.filter((departure) => departure[state]).length;
  return rows.length > 0 && h("details",
    h("summary", "Trips with no bus yet", ["missing", "cancelled"].map((state) => counted(state) > 0 && tag("bad", `${counted(state)} ${state}`))),
    table(["Starts", "To", "Trip", "!State", "!Orders"], rows));
}

const BUS_STATES = {
  in: ({ starts_at, ready_at }) => (ready_at - starts_at < 60 ? tag("good", "In") : tag("warn", `In, free at ${timeOfDay(ready_at)}`)),
  overdue: () => tag("bad", "In, overdue"),
  coming: ({ in_at }) => tag("", `Comes at ${timeOfDay(in_at)}`),
  late: ({ in_at }) => tag("bad", `Late: comes at ${timeOfDay(in_at)}`),
  unknown: () => h("span.soft", "No bus known yet"),
};

function terminals(departures) {
  const row = (each) => h("p.line", { key: JSON.stringify(each.run) },
    h("b", { title: `To ${each.towards}` }, timeOfDay(each.starts_at)),
    h("span.name", each.vehicle && h("button.plain", { onclick: () => openBus(each.vehicle) }, `Bus ${each.vehicle}`)),
    BUS_STATES[each.bus](each));
  return h("div.terminals", [...new Set(departures.map(({ stop_name }) => stop_name))].sort().map((name) =>
    h("section", { key: name }, h("h3.name", `Next from ${name}`), departures.filter(({ stop_name }) => stop_name === name).map(row))));
}

// Opens a route, and brings the part of it that `selector` names into view.
export function showRoute(route, selector = ".panel-head") {
  history.pushState(null, "", routeAddress(route));
  changed({ reveal: { route, selector } }, "refresh");
}

function reveal({ route, selector }) {
  if (route !== desk.detail.route.id) return;
  desk.reveal = null;
  const wanted = part("route").querySelector(selector) ?? part("route");
  if (wanted instanceof HTMLDetailsElement) wanted.open = true;
  wanted.scrollIntoView({ block: "start" });
}

addEventListener("hashchange", () => changed({ reveal: { route: chosenRoute(), selector: ".panel-head" } }, "refresh"));

export function drawRoute() {
  const { detail } = desk;
  if (!detail) return render(part("route"), empty("No routes are controlled."));
  const { route, directions, departures, warnings } = detail;
  const width = part("route").clientWidth - MARGINS;
  const closed = (index) => (desk.map.ways[index]?.stops ?? []).filter(({ id }) => detail.closed_stops.includes(id));
  render(
    part("route"),
    h("div.panel-head",
      h("h2", badge(route.name), h("span.name", route.long_name !== route.name && route.long_name)),
      h("div.line", modeSwitch(route))),
    h("div.panel-body", { key: route.id },
      route.trial && trialLine(route),
      directions.map((direction, index) => h("figure", h("figcaption", h("h3", `To ${direction.towards}`)), strip(direction, closed(index), width))),
      directions.length ? [busKey(), terminals(detail.next_departures), chosenDirection(detail, width)] : empty("This route has no trips."),
      trips(departures),
      warnings.map((text) => h("p.banner.warn", text))),
  );
  if (desk.reveal) reveal(desk.reveal);
}
