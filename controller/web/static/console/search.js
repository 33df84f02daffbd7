// Finding a bus, a block, a trip, a stop or a route.

import { ask } from "../api.js";
import { h, part, render, targetOf } from "../dom.js";
import { openBus } from "./bus.js";
import { changed, desk } from "./desk.js";
import { showRoute } from "./route.js";
import { badge, empty } from "./words.js";

const TYPING_MS = 150;
const MOST_ROUTES = 6;
const KINDS = { route: "Route", bus: "Bus", block: "Block", trip: "Trip", stop: "Stop" };

const [box, list] = [part("sought"), part("found")];
let timer;

function go({ route, vehicle, stop }) {
  box.focus();
  box.value = "";
  list.hidden = true;
  changed(stop ? { stop, picture: "Map" } : { stop: null });
  if (route) showRoute(route, stop ? ".section-head" : undefined);
  if (vehicle) openBus(vehicle);
}

function routesThatFit(typed) {
  const sought = typed.replace(/^route\s+/, "");
  const fits = (desk.ranking?.routes ?? []).filter(({ name, long_name }) => `${name} ${long_name}`.toLowerCase().includes(sought));
  return fits
    .sort((a, b) => a.name.length - b.name.length)
    .slice(0, MOST_ROUTES)
    .map(({ id, name, long_name }) => ({ kind: "route", name, detail: long_name, route: id, route_name: name }));
}

const row = (found) =>
  h("button.plain", { onclick: () => go(found) },
    found.route && badge(found.route_name),
    h("span.name", h("b", `${KINDS[found.kind]} ${found.name}`), h("span.soft", found.detail)));

async function search() {
  clearTimeout(timer);
  const typed = box.value;
  const sought = typed.trim().toLowerCase();
  const answer = sought ? await ask("search", { q: sought }).catch(() => null) : null;
  if (typed !== box.value) return [];
  const whole = ({ name }) => Number([sought, sought.replace(/^\w+\s+/, "")].includes(name.toLowerCase()));
  const found = sought ? [...routesThatFit(sought), ...(answer?.found ?? [])].sort((a, b) => whole(b) - whole(a)) : [];
  list.hidden = !sought;
  render(list, found.length ? found.map(row) : empty(answer ? "Nothing fits, among the trips of the next two hours." : "No contact with bushold."));
  return found;
}

async function press(event) {
  const stops = [box, ...list.querySelectorAll("button")];
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step) {
    event.preventDefault();
    stops[stops.indexOf(event.target) + step]?.focus();
  } else if (event.key === "Escape") {
    box.focus();
    list.hidden = true;
  } else if (event.key === "Enter" && event.target === box) {
    const [first] = await search();
    if (first) go(first);
  }
}

export function setUpSearch() {
  box.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(search, TYPING_MS);
  });
  part("search").addEventListener("keydown", press);
  for (const elsewhere of ["click", "focusin"]) {
    addEventListener(elsewhere, (event) => {
      if (!part("search").contains(targetOf(event))) list.hidden = true;
    });
  }
}
