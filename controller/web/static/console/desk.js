// All that the console knows. A module that changes it calls `changed`.

import { ServerClock } from "../clock.js";

export const desk = {
  // The daemon's latest answers.
  session: null,
  overview: null,
  ranking: null,
  alerts: null,
  detail: null,
  map: null,
  busDetail: null,
  boardNews: {},
  clock: new ServerClock(),
  // Why the daemon is out of reach, or null.
  trouble: null,
  // Whether the last request for the ranking, or for the alerts, failed.
  failed: {},
  // What the dispatcher has chosen.
  mine: [],
  route: null,
  direction: 0,
  picture: "Chart",
  stop: null,
  board: "Connections",
  bus: null,
  link: null,
  // What to bring into view, once its route has been drawn.
  reveal: null,
};

export const signals = new EventTarget();

// "redraw" needs only what is known already; "refresh" asks the daemon again.
export function changed(values, signal = "redraw") {
  Object.assign(desk, values);
  signals.dispatchEvent(new Event(signal));
}

export const mayOrder = () => desk.session.may_dispatch && !desk.trouble && !desk.overview.health.standby;
export const routesOnTrial = () => desk.ranking.routes.filter(({ trial }) => trial);
export const mineKey = (session) => `routes of ${session.name}`;
export const myRoutes = (mine = desk.mine) => desk.ranking.routes.filter(({ id }) => !mine.length || mine.includes(id));
