// One direction of a route as a line: its checkpoints, its buses, and the gaps between them.

import { h } from "../../dom.js";
import { openBus } from "../bus.js";
import { CONDITIONS, span, timeOfDay } from "../words.js";
import { distinct, widthOf, within } from "./labels.js";
import { marker } from "./marker.js";

const EDGE = 14;
const LINE = 46;
const HEIGHT = 76;
const NAME_SPACE = 8;
const NAME_WIDTHS = [130, 100, 75, 55];
const NUMBER_WIDTH = 50;
const BOLDER = 1.15;
const BUS_LENGTH = 19;

// Names are placed from the two ends inwards, and left out where there is no room.
function checkpointNames(checkpoints, x, width) {
  const names = distinct(checkpoints.map(([, name]) => name));
  const taken = [];
  return [...new Set([0, checkpoints.length - 1, ...checkpoints.keys()])].map((index) => {
    const [place, name] = checkpoints[index];
    for (const room of NAME_WIDTHS) {
      const text = within(names[index], Math.min(room, width / 2 - NAME_SPACE));
      const size = widthOf(text);
      const from = Math.min(Math.max(x(place) - size / 2, 0), width - size);
      if (taken.some(([start, end]) => from < end + NAME_SPACE && from + size > start - NAME_SPACE)) continue;
      taken.push([from, from + size]);
      return h("text", { x: from + size / 2, y: LINE + 23, "text-anchor": "middle" }, text, h("title", name));
    }
    return null;
  });
}

function gaps(buses, marks, x) {
  const places = new Map(buses.map((bus) => [bus.vehicle, x(bus.place)]));
  // The leader of the first bus has finished its trip.
  const leaderAt = (bus) => places.get(bus.leader) ?? (bus === buses[0] && bus.leader ? x(1) : 0);
  return buses.filter((bus) => leaderAt(bus) > x(bus.place)).map((bus) => {
    const [from, to] = [x(bus.place), leaderAt(bus)];
    const between = marks.some((other) => x(other.place) > from + BUS_LENGTH && x(other.place) < to - BUS_LENGTH);
    return h("g.between", { key: `gap ${bus.vehicle}`, class: bus.condition },
      ["gap", "bunched"].includes(bus.condition) && h("path", { d: `M${from} ${LINE}H${to}` }),
      to - from > widthOf(span(bus.gap_s)) + BUS_LENGTH + 8 && !between && h("text", { x: (from + to) / 2, y: LINE - 7, "text-anchor": "middle" }, span(bus.gap_s)));
  });
}

function markers(buses, x, width) {
  let level = 0;
  const named = [Infinity, Infinity];
  function fitLabel(text, at, stacked) {
    const half = (BOLDER * widthOf(text)) / 2;
    const middle = Math.min(Math.max(at, half), width - half);
    // A number that would run into the one ahead goes on the line below it.
    const line = (stacked ? [0] : [0, 1]).find((each) => middle + half + 3 < named[each]);
    return line !== undefined && { text, middle, line, from: middle - half };
  }
  const nameOf = (bus) => (bus.vehicle ? within(bus.vehicle, NUMBER_WIDTH) : timeOfDay(bus.starts_at));
  const drawn = buses.map((bus, index) => {
    const at = x(bus.place);
    // Buses that would hide each other are stacked, which is also how a bunch stands out.
    level = index && x(buses[index - 1].place) - at < BUS_LENGTH ? level + 1 : 0;
    const covered = index + 1 < buses.length && at - x(buses[index + 1].place) < BUS_LENGTH;
    const name = nameOf(bus);
    // A pair shares one label, upper bus first, if there is room for both numbers.
    const pair = level === 1 && bus.vehicle && buses[index - 1].vehicle;
    const texts = pair ? [`${name} / ${nameOf(buses[index - 1])}`, name] : [name];
    const label = !covered && level < 2 && texts.map((text) => fitLabel(text, at, level)).find(Boolean);
    if (label) named[label.line] = label.from;
    const style = `transform: translate(${at}px, ${LINE - (level % 3) * 16}px)`;
    return h("g.bus", { key: `${bus.vehicle} ${bus.run.trip} ${bus.run.start_s}`, class: bus.condition, style, onclick: bus.vehicle && (() => openBus(bus.vehicle)) },
      h("title", `${bus.vehicle ? `Bus ${bus.vehicle}` : `The ${name}`}: ${CONDITIONS[bus.condition].toLowerCase()}`),
      marker(bus.condition),
      label && h("text", { x: label.middle - at, y: level ? -12 : [-21, -10][label.line], "text-anchor": "middle" }, label.text));
  });
  // An element that changes its place among its siblings loses its transition.
  return drawn.sort((a, b) => (a.key < b.key ? -1 : 1));
}

export function strip({ towards, checkpoints, buses, missing }, closed, width) {
  const marks = [...buses, ...missing.map((absent) => ({ ...absent, condition: "missing" }))].sort((a, b) => b.place - a.place);
  const x = (place) => Math.round(EDGE + place * (width - 2 * EDGE));
  return h("svg.chart.strip", { width, height: HEIGHT, role: "img", "aria-label": `${buses.length} buses to ${towards}, and ${missing.length} missing` },
    h("path.track", { d: `M${x(0)} ${LINE}H${x(1)}` }),
    h("g", gaps(buses, marks, x)),
    h("g", checkpoints.map(([place, name]) => h("circle.stop", { cx: x(place), cy: LINE, r: 3.5 }, h("title", name)))),
    h("g", checkpointNames(checkpoints, x, width)),
    h("g", closed.map(({ place, name }) => h("circle.stop.closed", { cx: x(place), cy: LINE, r: 4 }, h("title", `${name}: closed`)))),
    h("g", markers(marks, x, width)));
}
