// The list of routes, neediest first, each with a small strip of its buses.

import { h, part, render } from "../dom.js";
import { remember } from "../remember.js";
import { changed, desk, mineKey, myRoutes } from "./desk.js";
import { confirmed } from "./dialogs.js";
import { steady } from "./steady.js";
import { badge, empty, MODES, routeAddress, tag } from "./words.js";

const ROW = 11;
// In the order of drawing, so that the worst lie on top.
const INKS = ["fine", "layover", "silent", "missing", "early", "late", "gap", "holding", "off_route", "stuck", "overdue", "bunched"];

function miniature(strips) {
  // One path for each colour, so that thousands of buses make a few hundred elements.
  const dots = {};
  strips.forEach((buses, row) => {
    for (const [place, condition] of buses) {
      dots[condition] = `${dots[condition] ?? ""}M${Math.round(15 + place * 970)} ${row * ROW + 6}h.1`;
    }
  });
  const height = strips.length * ROW + 1;
  return h("svg.miniature", { height, viewBox: `0 0 1000 ${height}`, preserveAspectRatio: "none", "aria-hidden": true },
    h("path.track", { d: strips.map((_, row) => `M15 ${row * ROW + 6}H985`).join("") }),
    INKS.filter((ink) => dots[ink]).map((ink) => [h("path", { class: ink, d: dots[ink] }), ink === "missing" && h("path.hollow", { d: dots[ink] })]));
}

function row(route) {
  return h("a.route-row", { key: route.id, href: routeAddress(route.id), "aria-current": route.id === desk.route },
    badge(route.name),
    h("span.name", route.long_name !== route.name && route.long_name),
    route.mode !== "live" && tag("warn", MODES[route.mode]),
    h("span.state", { class: route.attention > 0 && "needy" }, route.text.replace(/(\d) /g, "$1\u00a0")),
    route.strips.length > 0 && miniature(route.strips));
}

async function chooseMine() {
  const routes = desk.ranking.routes.toSorted((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  const untick = ({ target }) => {
    for (const box of target.form.querySelectorAll("input")) box.checked = false;
  };
  const answers = await confirmed({
    title: "My routes",
    text: "Alerts, holds and connections keep to the routes that you tick, on this device. With none ticked you see them all.",
    fields: [
      h("div.ticks", routes.map(({ id, name, long_name }) =>
        h("label.line", h("input", { type: "checkbox", name: "route", value: id, checked: desk.mine.includes(id) }), badge(name), h("span.name", ` ${long_name}`)))),
      h("p", h("button", { type: "button", onclick: untick }, "Untick all")),
    ],
    verb: "Keep to these",
  });
  if (!answers) return;
  remember(mineKey(desk.session), answers.getAll("route"));
  history.replaceState(null, "", "#");
  changed({ route: null }, "refresh");
}

export function drawRoutes() {
  const rows = steady(part("routes"), "routes", myRoutes().map(row));
  const of = desk.mine.length ? `: ${desk.mine.length} of ${desk.ranking.routes.length}` : "";
  render(
    part("routes"),
    h("div.panel-head", h("h2", "Routes"), h("button", { onclick: chooseMine }, `My routes${of}`)),
    h("div.panel-body", rows.length ? rows : empty("No routes are controlled.")),
  );
}
