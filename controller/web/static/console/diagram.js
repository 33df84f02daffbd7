// The time-distance chart: the last hour of each bus, against the timetable.

import { h } from "./dom.js";
import { shorten, timeOfDay } from "./words.js";

const BEHIND_S = 3600;
const AHEAD_S = 300;
const TOP = 10;
const LABEL_HEIGHT = 13;

export function diagram({ towards, checkpoints, buses, trails, planned }, now, width) {
  const height = Math.min(Math.max(checkpoints.length * 16, 240), 400);
  const bottom = height - 24;
  const narrow = width < 480;
  const left = narrow ? 84 : 124;
  const across = width - left;
  const x = (time) => +(((time - now + BEHIND_S) / (BEHIND_S + AHEAD_S)) * across).toFixed(1);
  const y = (place) => Math.round(TOP + place * (bottom - TOP));
  const path = (points) => `M${points.map(([time, place]) => `${x(time)} ${y(place)}`).join(" ")}`;
  const tickS = narrow ? 1200 : 600;
  const ticks = [0, 1, 2, 3, 4, 5, 6].map((back) => (Math.floor(now / tickS) - back) * tickS).filter((time) => x(time) > 16);
  const bunched = new Set(buses.filter((bus) => bus.condition === "bunched").map((bus) => bus.vehicle));
  const isBunched = ({ vehicle, points }) => bunched.has(vehicle) && points.at(-1)[0] >= now;

  let free = 0;
  const names = checkpoints.map(([place, name]) => {
    if (y(place) < free || (place < 1 && y(place) > bottom - LABEL_HEIGHT)) return null;
    free = y(place) + LABEL_HEIGHT;
    return h("text", { x: left - 8, y: y(place) + 4, "text-anchor": "end" }, shorten(name, narrow ? 12 : 19));
  });

  return h("svg.chart", { width, height, role: "img", "aria-label": `Time-distance chart of the last hour, to ${towards}` },
    h("g", names),
    h("svg", { x: left, width: across, height },
      h("path.grid", {
        d: checkpoints.map(([place]) => `M0 ${y(place)}.5H${across}`).join("") + ticks.map((time) => `M${x(time)} ${TOP}V${bottom}`).join(""),
      }),
      ticks.map((time) => h("text", { x: x(time), y: height - 6, "text-anchor": "middle" }, timeOfDay(time))),
      h("path.planned", { d: planned.map(path).join("") }),
      h("path.now", { d: `M${x(now)} ${TOP - 6}V${bottom + 6}` }),
      h("g", trails.map((trail) =>
        h("path.actual", { class: isBunched(trail) && "bunched", d: path(trail.points) }, h("title", `Bus ${trail.vehicle}`)))),
      h("g", buses.map((bus) => h("circle.head", { class: bus.condition, cx: x(now), cy: y(bus.place), r: 3.5 })))));
}
