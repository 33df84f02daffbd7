// Asking the daemon for what is on the screen, again and again.

import { ask, Refused } from "../api.js";
import { changed, desk, signals } from "./desk.js";

const PAUSE_MS = 1000;
const FAST_CLOCK_PAUSE_MS = 500;
const SESSION_LIFE_MS = 30000;

let timer;
let round = 0;
let sessionAt = -Infinity;

const chosenRoute = () => new URLSearchParams(location.hash.slice(1)).get("route");

async function gather() {
  const news = { trouble: null };
  if (desk.trouble || performance.now() - sessionAt > SESSION_LIFE_MS || !desk.session) {
    news.session = await ask("session");
    sessionAt = performance.now();
  }
  const { routes } = (news.overview = await ask("overview"));
  const known = (id) => routes.some((route) => route.id === id);
  news.route = [chosenRoute(), desk.route, routes[0]?.id].find(known) ?? null;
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
  if (news.overview && desk.trouble) desk.clock.forget();
  if (news.overview) desk.clock.set(news.overview);
  changed(news);
}

export function startPolling() {
  signals.addEventListener("refresh", poll);
  addEventListener("hashchange", poll);
  document.addEventListener("visibilitychange", poll);
  poll();
}
