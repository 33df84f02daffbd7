// The route on the ground, drawn from the timetable alone.

import { h } from "../../dom.js";
import { openBus } from "../bus.js";
import { desk } from "../desk.js";
import { CONDITIONS, empty } from "../words.js";
import { distinct, widthOf, within } from "./labels.js";
import { marker } from "./marker.js";

const HEIGHTS = [300, 520];
// What the rest of a desktop's screen takes.
const OTHER_HEIGHT = 560;
const EDGE = 28;
const DEGREE_M = 111_195;
// North is up, unless the route is this much larger on its side.
const WORTH_TURNING = 1.7;
const SMALLEST_M = 300;
// Each bus keeps to its own side of the line, so that the two directions do not hide each other.
const SIDE = 9;
const NAME_WIDTH = 150;
const SCALES_M = [50_000, 20_000, 10_000, 5000, 2000, 1000, 500, 200, 100, 50];

function extent(flats, width, height) {
  const [[left, right], [top, bottom]] = [0, 1].map((axis) =>
    flats.reduce(([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]));
  const perMetre = Math.min((width - 2 * EDGE) / Math.max(right - left, SMALLEST_M), (height - 2 * EDGE) / Math.max(bottom - top, SMALLEST_M));
  return { left, right, top, bottom, perMetre };
}

function projection(points, width, height) {
  const [lat0, lon0] = points[0];
  const northUp = ([lat, lon]) => [(((lon - lon0 + 540) % 360) - 180) * Math.cos((lat0 * Math.PI) / 180) * DEGREE_M, (lat0 - lat) * DEGREE_M];
  const northRight = (point) => [-northUp(point)[1], northUp(point)[0]];
  const [upright, sideways] = [northUp, northRight].map((flat) => extent(points.map(flat), width, height));
  const turned = sideways.perMetre > WORTH_TURNING * upright.perMetre;
  const [flat, { left, right, top, bottom, perMetre }] = turned ? [northRight, sideways] : [northUp, upright];
  const clamp = (value, size) => +Math.min(Math.max(value, SIDE), size - SIDE).toFixed(1);
  // A bus that has strayed beyond the picture is drawn at its edge.
  function place(point) {
    const [x, y] = flat(point);
    return [clamp(width / 2 + (x - (left + right) / 2) * perMetre, width), clamp(height / 2 + (y - (top + bottom) / 2) * perMetre, height)];
  }
  return { place, perMetre, turned };
}

// From the stop behind to the stop ahead, in radians.
function heading(stops, along, place) {
  const known = stops.filter((stop) => stop.point);
  const ahead = known.findIndex((stop) => stop.place > along);
  const next = Math.max(ahead < 0 ? known.length - 1 : ahead, 1);
  if (known.length < 2) return 0;
  const [from, to] = [known[next - 1], known[next]].map((stop) => place(stop.point));
  return Math.atan2(to[1] - from[1], to[0] - from[0]);
}

// Returns a function that puts a name beside a point, wherever that hides nothing.
function labeller(taken, width, height) {
  return (text, point, kind) => {
    const [x, y] = point;
    const size = widthOf(text) * 1.15;
    const spots = [[x + 13, y - 7], [x - 13 - size, y - 7], [x - size / 2, y - 26], [x - size / 2, y + 12]];
    const free = ([left, top]) => left > 0 && left + size < width && top > 0 && top + 14 < height &&
      !taken.some((box) => left < box[2] && left + size > box[0] && top < box[3] && top + 14 > box[1]);
    const spot = spots.find(free) ?? (kind === "sought" && spots[x < width / 2 ? 0 : 1]);
    if (!spot) return null;
    taken.push([...spot, spot[0] + size, spot[1] + 14]);
    return h("text", { class: kind, x: spot[0] + size / 2, y: spot[1] + 11, "text-anchor": "middle" }, text);
  };
}

export function map({ route, directions, closed_stops }, ways, width) {
  const lines = ways.flatMap((way) => way.lines);
  if (!lines.length) return empty("The timetable does not say where this route's stops are.");
  const height = Math.min(Math.max(innerHeight - OTHER_HEIGHT, HEIGHTS[0]), HEIGHTS[1]);
  const { place, perMetre, turned } = projection(lines.flat(), width, height);
  const stops = [...new Map(ways.flatMap((way) => way.stops).filter((stop) => stop.point).map((stop) => [stop.id, stop])).values()];
  const buses = directions.flatMap(({ buses, missing }, index) =>
    [...missing.map((absent) => ({ ...absent, condition: "missing" })), ...buses].filter((bus) => bus.point).map((bus) => {
      const angle = heading(ways[index]?.stops ?? [], bus.place, place);
      const [x, y] = place(bus.point);
      return { ...bus, angle, at: [x - SIDE * Math.sin(angle), y + SIDE * Math.cos(angle)] };
    }));
  const label = labeller(buses.map(({ at: [x, y] }) => [x - 9, y - 9, x + 9, y + 9]), width, height);
  const sought = stops.find(({ id }) => id === desk.stop);
  const named = stops.filter((stop) => stop.checkpoint && stop.name !== sought?.name);
  const names = distinct(named.map(({ name }) => name));
  const scaleM = SCALES_M.find((metres) => metres * perMetre < 140) ?? SCALES_M.at(-1);

  function stopMark(stop) {
    const [x, y] = place(stop.point);
    const closed = closed_stops.includes(stop.id);
    return h("circle.stop", { class: closed ? "closed" : stop === sought ? "sought" : !stop.checkpoint && "minor", cx: x, cy: y, r: stop === sought ? 7 : stop.checkpoint || closed ? 4 : 1.5 },
      h("title", closed ? `${stop.name}: closed` : stop.name));
  }

  const busMark = ({ vehicle, run, condition, at, angle }) =>
    h("g.bus", { key: `${vehicle} ${run.trip} ${run.start_s}`, class: condition, transform: `translate(${at})`, onclick: vehicle && (() => openBus(vehicle)) },
      h("title", `${vehicle ? `Bus ${vehicle}` : `Trip ${run.trip}`}: ${CONDITIONS[condition].toLowerCase()}`),
      marker(condition, Math.round((angle * 180) / Math.PI)));

  return h("svg.chart.map", { key: "map", width, height, role: "img", "aria-label": `Map of route ${route.name} and its buses` },
    h("path.track", { d: lines.map((line) => `M${line.map(place).join(" ")}`).join("") }),
    h("g", stops.map(stopMark)),
    h("g", buses.map(busMark)),
    h("g.names",
      sought && label(sought.name, place(sought.point), "sought"),
      buses.map(({ vehicle, at }) => vehicle && label(within(vehicle, NAME_WIDTH), at, "number")),
      named.map((stop, index) => names.indexOf(names[index]) === index && label(within(names[index], NAME_WIDTH), place(stop.point)))),
    h("text", { x: width - 12, y: height - 12, "text-anchor": "end" }, turned ? "North →" : "North ↑"),
    h("path.scale", { d: `M12 ${height - 14}v5h${scaleM * perMetre}v-5` }),
    h("text", { x: 17, y: height - 14 }, scaleM < 1000 ? `${scaleM} m` : `${scaleM / 1000} km`));
}
