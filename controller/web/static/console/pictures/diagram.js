// The time-distance chart: each bus's last hour and what is expected of it, against the timetable.

import { h } from "../../dom.js";
import { span, timeOfDay } from "../words.js";
import { distinct, within } from "./labels.js";

const BEHIND_S = 3600;
const AHEAD_S = 1800;
const TOP = 10;
const LABEL_HEIGHT = 13;

export function diagram({ towards, checkpoints, buses, trails, planned, expected }, now, width) {
  const height = Math.min(Math.max(checkpoints.length * 16, 240), 400);
  const bottom = height - 24;
  const narrow = width < 480;
  const left = narrow ? 84 : 140;
  const across = width - left;
  const x = (time) => +(((time - now + BEHIND_S) / (BEHIND_S + AHEAD_S)) * across).toFixed(1);
  const y = (place) => Math.round(TOP + place * (bottom - TOP));
  const path = (points) => `M${points.map(([time, place]) => `${x(time)} ${y(place)}`).join(" ")}`;
  const tickS = narrow ? 1800 : 600;
  const ticks = Array.from({ length: 10 }, (_, back) => (Math.floor((now + AHEAD_S) / tickS) - back) * tickS)
    .filter((time) => x(time) > 18 && x(time) < across - 18);
  const bunched = new Set(buses.filter((bus) => bus.condition === "bunched").map((bus) => bus.vehicle));
  const isBunched = ({ vehicle, points }) => bunched.has(vehicle) && points.at(-1)[0] >= now;

  let free = 0;
  const short = distinct(checkpoints.map(([, name]) => name));
  const names = checkpoints.map(([place, name], index) => {
    if (y(place) < free || (place < 1 && y(place) > bottom - LABEL_HEIGHT)) return null;
    free = y(place) + LABEL_HEIGHT;
    return h("text", { x: left - 8, y: y(place) + 4, "text-anchor": "end" }, within(short[index], left - 10), h("title", name));
  });

  const hold = (vehicle) => ([from, to, place]) =>
    h("path.held", { d: path([[from, place], [to, place]]) }, h("title", `Bus ${vehicle} is to hold ${span(to - from)}, at ${timeOfDay(from)}`));

  const picture = h("svg.chart", { key: "chart", width, height, role: "img", "aria-label": `Time-distance chart of the last hour and the next half, to ${towards}` },
    h("g", names),
    h("svg", { x: left, width: across, height },
      h("rect.future", { x: x(now), y: TOP, width: across - x(now), height: bottom - TOP }),
      h("path.grid", {
        d: checkpoints.map(([place]) => `M0 ${y(place)}.5H${across}`).join("") + ticks.map((time) => `M${x(time)} ${TOP}V${bottom}`).join(""),
      }),
      ticks.map((time) => h("text", { x: x(time), y: height - 6, "text-anchor": "middle" }, timeOfDay(time))),
      h("path.planned", { d: planned.map(path).join("") }),
      h("path.now", { d: `M${x(now)} ${TOP - 6}V${bottom + 6}` }),
      h("g", trails.map((trail) =>
        h("path.actual", { class: isBunched(trail) && "bunched", d: path(trail.points) }, h("title", `Bus ${trail.vehicle}`)))),
      h("g", expected.map(({ vehicle, points, holds }) =>
        [h("path.expected", { d: path(points) }, h("title", `Bus ${vehicle}, as expected`)), holds.map(hold(vehicle))])),
      h("g", buses.map((bus) => h("circle.head", { class: bus.condition, cx: x(now), cy: y(bus.place), r: 3.5 })))));
  const keyed = { "": "Bus", bunched: "Bunched", expected: "Expected", held: "Planned hold", planned: "Timetable" };
  return [picture, h("div.key", Object.entries(keyed).map(([kind, text]) => h("span", { class: kind }, text)))];
}
