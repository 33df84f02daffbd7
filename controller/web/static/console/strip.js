// One direction of a route as a line: its checkpoints, its buses, and the gaps between them.

import { openBus } from "./bus.js";
import { h } from "./dom.js";
import { CONDITIONS, shorten, span } from "./words.js";

const EDGE = 14;
const LINE = 46;
const HEIGHT = 76;
const LETTER = 6;
const NAME_SPACE = 8;
const NAME_LENGTHS = [18, 14, 11];
const BUS_LENGTH = 19;
const BODY = "M-7-7H4l6 7-6 7H-7a2 2 0 0 1-2-2V-5a2 2 0 0 1 2-2z";
const SIGNS = { holding: "M-3-3v6M1.5-3v6", layover: "M-4 0h6", bunched: "M-1-4v4M-1 3.6v.1" };

// Names in capitals are far wider than a count of their letters suggests.
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `11px ${getComputedStyle(document.body).fontFamily}`;

// Names are placed from the two ends inwards, and left out where there is no room.
function checkpointNames(checkpoints, x, width) {
  const last = checkpoints.length - 1;
  const taken = [];
  return [0, last, ...checkpoints.keys()].map((index) => {
    const [place, name] = checkpoints[index];
    for (const letters of NAME_LENGTHS) {
      const text = shorten(name, letters);
      const size = ruler.measureText(text).width;
      const from = Math.min(Math.max(x(place) - size / 2, 0), width - size);
      if (taken.some(([start, end]) => from < end + NAME_SPACE && from + size > start - NAME_SPACE)) continue;
      taken.push([from, from + size]);
      return h("text", { x: from + size / 2, y: LINE + 23, "text-anchor": "middle" }, text, h("title", name));
    }
    return null;
  });
}

function gaps(buses, x) {
  const places = new Map(buses.map((bus) => [bus.vehicle, x(bus.place)]));
  // The leader of the first bus has finished its trip.
  const leaderAt = (bus) => places.get(bus.leader) ?? (bus === buses[0] && bus.leader ? x(1) : 0);
  return buses.filter((bus) => leaderAt(bus) > x(bus.place)).map((bus) => {
    const [from, to] = [x(bus.place), leaderAt(bus)];
    const between = buses.some((other) => x(other.place) > from + BUS_LENGTH && x(other.place) < to - BUS_LENGTH);
    return h("g.between", { key: `gap ${bus.vehicle}`, class: bus.condition },
      ["gap", "bunched"].includes(bus.condition) && h("path", { d: `M${from} ${LINE}H${to}` }),
      to - from > 62 && !between && h("text", { x: (from + to) / 2, y: LINE - 7, "text-anchor": "middle" }, span(bus.gap_s)));
  });
}

function markers(buses, x, width) {
  let level = 0;
  let named = Infinity;
  const drawn = buses.map((bus, index) => {
    const at = x(bus.place);
    // Buses that would hide each other are stacked, which is also how a bunch stands out.
    level = index && x(buses[index - 1].place) - at < BUS_LENGTH ? level + 1 : 0;
    const covered = index + 1 < buses.length && at - x(buses[index + 1].place) < BUS_LENGTH;
    const name = shorten(bus.vehicle, 7);
    const half = (name.length * LETTER) / 2;
    const shift = Math.min(Math.max(at, half), width - half) - at;
    const hasName = !covered && level < 2 && at + shift + half + 3 < named;
    if (hasName) named = at + shift - half;
    const style = `transform: translate(${at}px, ${LINE - (level % 3) * 16}px)`;
    return h("g.bus", { key: `${bus.vehicle} ${bus.run.trip} ${bus.run.start_s}`, class: bus.condition, style, onclick: () => openBus(bus.vehicle) },
      h("title", `Bus ${bus.vehicle}: ${CONDITIONS[bus.condition].toLowerCase()}`),
      h("path.body", { d: BODY }),
      h("path.sign", { d: SIGNS[bus.condition] ?? "" }),
      hasName && h("text", { x: shift, y: level ? -12 : -21, "text-anchor": "middle" }, name));
  });
  // An element that changes its place among its siblings loses its transition.
  return drawn.sort((a, b) => (a.key < b.key ? -1 : 1));
}

export function strip({ towards, checkpoints, buses }, width) {
  const x = (place) => Math.round(EDGE + place * (width - 2 * EDGE));
  return h("svg.chart.strip", { width, height: HEIGHT, role: "img", "aria-label": `${buses.length} buses to ${towards}` },
    h("path.track", { d: `M${x(0)} ${LINE}H${x(1)}` }),
    h("g", gaps(buses, x)),
    h("g", checkpoints.map(([place, name]) => h("circle.stop", { cx: x(place), cy: LINE, r: 3.5 }, h("title", name)))),
    h("g", checkpointNames(checkpoints, x, width)),
    h("g", markers(buses, x, width)));
}
