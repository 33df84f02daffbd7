// The list of routes, neediest first, each with a small strip of its buses.

import { desk } from "./desk.js";
import { h, part, render } from "./dom.js";
import { badge, empty, MODES, routeAddress, tag } from "./words.js";

const ROW = 11;
const INKS = { holding: "holding", bunched: "bunched", gap: "warn", early: "warn", late: "warn", silent: "silent" };

let order = new Map();

function miniature(strips) {
  // One path for each colour, so that thousands of buses make a few hundred elements.
  const dots = { fine: "", silent: "", warn: "", holding: "", bunched: "" };
  strips.forEach((buses, row) => {
    for (const [place, condition] of buses) {
      dots[INKS[condition] ?? "fine"] += `M${Math.round(15 + place * 970)} ${row * ROW + 6}h.1`;
    }
  });
  const height = strips.length * ROW + 1;
  return h("svg.miniature", { height, viewBox: `0 0 1000 ${height}`, preserveAspectRatio: "none", "aria-hidden": true },
    h("path.track", { d: strips.map((_, row) => `M15 ${row * ROW + 6}H985`).join("") }),
    Object.entries(dots).map(([ink, d]) => h("path", { class: ink, d })));
}

function row(route) {
  return h("a.route-row", { key: route.id, href: routeAddress(route.id), "aria-current": route.id === desk.route },
    badge(route.name),
    h("span.name", route.long_name !== route.name && route.long_name),
    route.mode !== "live" && tag("warn", MODES[route.mode]),
    h("span.state", { class: route.attention > 0 && "needy" }, route.text),
    route.buses > 0 && miniature(route.strips));
}

export function drawRoutes() {
  const list = part("routes");
  const { routes } = desk.ranking;
  // The ranking waits while a row is about to be clicked, or is being reached by keyboard.
  const inUse = list.querySelector(":focus-visible") || (matchMedia("(hover)").matches && list.matches(":hover"));
  if (!inUse || !order.size) order = new Map(routes.map((route, rank) => [route.id, rank]));
  const sought = part("filter").value.trim().toLowerCase();
  const shown = routes
    .filter((route) => `${route.name} ${route.long_name}`.toLowerCase().includes(sought))
    .sort((a, b) => order.get(a.id) - order.get(b.id));
  render(list, shown.length ? shown.map(row) : empty(sought ? "No route matches." : "No routes are controlled."));
}
