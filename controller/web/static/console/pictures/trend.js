// How uneven the gaps have been over two hours, with the times when control was off.

import { desk } from "../desk.js";
import { h, part, render } from "../../dom.js";
import { timeOfDay } from "../words.js";

const SHOWN_S = 7200;
const TICK_S = 1800;
const HEIGHT = 78;
const FLOOR = 63;
const VERDICTS = [[0.3, "good", "even"], [0.5, "warn", "uneven"], [Infinity, "bad", "bunching"]];

function stretches(points, belongs) {
  const found = [];
  points.forEach((point, place) => {
    if (!belongs(point)) return;
    if (place && belongs(points[place - 1])) found.at(-1).push(point);
    else found.push([point]);
  });
  return found;
}

export function drawTrend() {
  const { trend, now } = desk.overview;
  const width = part("trend").clientWidth;
  const top = Math.max(0.5, ...trend.map((point) => 1.15 * point.headway_cv));
  const x = (time) => Math.round(Math.min(1 + (time - now) / SHOWN_S, 1) * (width - 5));
  const y = (cv) => (FLOOR - (cv / top) * (FLOOR - 5)).toFixed(1);
  const line = (points) => points.map((point) => `${x(point.at + 60)} ${y(point.headway_cv)}`).join(" ");
  const curves = stretches(trend, (point) => point.headway_cv !== null);
  const latest = trend.at(-1)?.headway_cv ?? null;
  const [, kind, verdict] = VERDICTS.find(([limit]) => latest < limit);
  const ticks = [0, 1, 2, 3].map((back) => (Math.floor(now / TICK_S) - back) * TICK_S);

  render(
    part("trend"),
    h("figcaption",
      h("span", "Unevenness of gaps (headway CV)"),
      latest !== null && h("b", { class: kind }, `${latest.toFixed(2)} ${verdict}`)),
    h("svg.chart", { width, height: HEIGHT, "aria-hidden": true },
      stretches(trend, (point) => !point.controlled).map((points) => {
        const [from, to] = [x(points[0].at), x(points.at(-1).at + 60)];
        return h("g.off",
          h("rect", { x: from, width: Math.max(to - from, 2), height: FLOOR }),
          to - from > 66 && h("text", { x: from + 5, y: 12 }, "Control off"));
      }),
      h("path.grid", { d: `M0 ${FLOOR}.5H${width}` }),
      ticks.filter((time) => x(time) > 16 && x(time) < width - 16).map((time) =>
        h("text", { x: x(time), y: HEIGHT - 2, "text-anchor": "middle" }, timeOfDay(time))),
      curves.map((points) => [
        h("path.area", { d: `M${x(points[0].at + 60)} ${FLOOR} ${line(points)}V${FLOOR}` }),
        h("path.curve", { d: `M${line(points)}` }),
      ]),
      latest !== null && h("circle", { cx: x(trend.at(-1).at + 60), cy: y(latest), r: 3.5 }),
      !curves.length && h("text", { x: width / 2, y: 36, "text-anchor": "middle" }, "No gaps measured on frequent routes yet")),
  );
}
