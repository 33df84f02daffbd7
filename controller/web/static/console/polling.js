// Asking the daemon for what is on the screen, again and again.

import { ask, Refused } from "../api.js";
import { changed, desk, signals } from "./desk.js";

const PAUSE_MS = 1000;
const FAST_CLOCK_PAUSE_MS = 500;

let timer;
let round = 0;
let ranking = null;

const chosenRoute = () => new URLSearchParams(location.hash.slice(1)).get("route");

// In a large city the ranking takes a while, so holds and orders do not wait for it.
function rank() {
  ranking ??= ask("routes")
    .then((answer) => (desk.ranking = answer), () => null)
    .finally(() => (ranking = null));
  return ranking;
}

async function gather() {
  const news = { trouble: null, session: await ask("session") };
  if (desk.trouble) desk.clock.forget();
  desk.clock.set(news.session);
  const ranked = rank();
  news.overview = await ask("overview");
  if (!desk.ranking || desk.trouble) await ranked;
  const ids = desk.ranking.routes.map((route) => route.id);
  news.route = [chosenRoute(), desk.route, ids[0]].find((id) => ids.includes(id)) ?? null;
  news.detail = news.route === null ? null : await ask(`routes/${encodeURIComponent(news.route)}`);
  if (desk.board === "Compliance") news.compliance = await ask("compliance");
  return news;
}

async function poll() {
  clearTimeout(timer);
  const mine = ++round;
  const news = await gather().catch((error) => ({
    trouble: error instanceof Refused ? error.message : "No contact with the controller.",
  }));
  // An order or a click has asked again meanwhile, so this answer is the older one.
  if (mine !== round) return;
  if (!document.hidden) timer = setTimeout(poll, desk.clock.speed > 1 ? FAST_CLOCK_PAUSE_MS : PAUSE_MS);
  changed(news);
}

export function startPolling() {
  signals.addEventListener("refresh", poll);
  addEventListener("hashchange", poll);
  document.addEventListener("visibilitychange", poll);
  poll();
}
