// Asking the daemon for what is on the screen, again and again.

import { aboutVehicle, ask, Refused } from "../api.js";
import { remembered } from "../remember.js";
import { changed, desk, mineKey, myRoutes, signals } from "./desk.js";
import { chosenRoute } from "./words.js";

const PAUSE_MS = 1000;
const FAST_CLOCK_PAUSE_MS = 500;
const MAP_LIFE_MS = 60_000;
const BOARD_PATHS = { Handover: "handover", Orders: "log", Drivers: "compliance" };

let timer;
let round = 0;
const awaited = {};

// In a large city the ranking and the alerts take a while, so holds and orders do not wait for them.
function inBackground(name, path, query) {
  awaited[name] ??= ask(path, query)
    .then((answer) => changed({ [name]: answer, failed: { ...desk.failed, [name]: false } }), () => (desk.failed[name] = true))
    .finally(() => delete awaited[name]);
  return awaited[name];
}

async function mapOf(route) {
  if (desk.map?.route === route && performance.now() - desk.map.at < MAP_LIFE_MS) return desk.map;
  return { ...(await ask(`maps/${encodeURIComponent(route)}`)), route, at: performance.now() };
}

async function gather() {
  const session = await ask("session");
  if (desk.trouble) desk.clock.forget();
  desk.clock.set(session);
  const ranked = inBackground("ranking", "routes");
  if (!desk.ranking || desk.trouble) await ranked;
  const ids = desk.ranking.routes.map((route) => route.id);
  // A new timetable may have none of them, and then all routes are better than none.
  const mine = (remembered(mineKey(session)) ?? []).filter((id) => ids.includes(id));
  const only = mine.map((id) => ["route", id]);
  inBackground("alerts", "alerts", only);
  const route = [chosenRoute(), desk.route, myRoutes(mine)[0]?.id].find((id) => ids.includes(id)) ?? null;
  const { board, bus } = desk;
  const [overview, detail, map, busDetail, boardNews] = await Promise.all([
    ask("overview", only),
    route === null ? null : ask(`routes/${encodeURIComponent(route)}`),
    route === null ? null : mapOf(route),
    bus === null ? null : ask(aboutVehicle(bus, "detail")),
    board in BOARD_PATHS ? ask(BOARD_PATHS[board]) : null,
  ]);
  return { trouble: null, session, mine, route, overview, detail, map, busDetail, boardNews: { [board]: boardNews } };
}

async function poll() {
  clearTimeout(timer);
  const mine = ++round;
  const news = await gather().catch((error) => {
    if (error.reason === "sign_in") location.assign(`${location.origin}/sign-in${location.hash}`);
    return { trouble: error instanceof Refused ? error.message : "No contact with bushold." };
  });
  // An order or a click has asked again meanwhile, so this answer is the older one.
  if (mine !== round) return;
  if (!document.hidden) timer = setTimeout(poll, desk.clock.speed > 1 ? FAST_CLOCK_PAUSE_MS : PAUSE_MS);
  changed(news);
}

export function startPolling() {
  signals.addEventListener("refresh", poll);
  document.addEventListener("visibilitychange", poll);
  poll();
}
