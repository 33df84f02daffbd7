// All that the console knows. A module that changes it calls `changed`.

import { ServerClock } from "../clock.js";

export const desk = {
  session: null,
  overview: null,
  ranking: null,
  detail: null,
  compliance: null,
  clock: new ServerClock(),
  // Why the daemon is out of reach, or null.
  trouble: null,
  route: null,
  direction: 0,
  board: "Connections",
  bus: null,
  link: null,
};

export const signals = new EventTarget();

// "redraw" needs only what is known already; "refresh" asks the daemon again.
export function changed(values, signal = "redraw") {
  Object.assign(desk, values);
  signals.dispatchEvent(new Event(signal));
}

export const mayOrder = () => desk.session.may_dispatch && !desk.trouble;
