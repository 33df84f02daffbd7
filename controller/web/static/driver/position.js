// Reporting where this tablet is, for a bus that has no vehicle system.

import { aboutVehicle, send } from "../api.js";
import { part } from "../dom.js";
import { makeSwitch } from "./device.js";

const EVERY_MS = 3000;
const WANTED = { enableHighAccuracy: true, maximumAge: 1000, timeout: 10_000 };
// A place worked out from masts or Wi-Fi would put the bus at the wrong stop.
const ROUGHEST_M = 100;

const locate = () => new Promise((found, failed) => navigator.geolocation.getCurrentPosition(found, failed, WANTED));

export function setUpPosition(vehicle, clock) {
  let round = 0;

  async function report(mine) {
    if (mine !== round) return;
    const coords = await locate().then((position) => position.coords, () => null);
    if (mine !== round) return;
    const usable = coords !== null && coords.accuracy <= ROUGHEST_M;
    part("no-position").hidden = usable;
    setTimeout(report, EVERY_MS, mine);
    // Dated by the daemon's clock, so that a slow link cannot make an old place seem new.
    const time = clock.now();
    if (!usable || !Number.isFinite(time)) return;
    const fix = { time, lat: coords.latitude, lon: coords.longitude, speed_mps: coords.speed };
    // The next report replaces one that is lost, and the page already shows a loss of contact.
    send(aboutVehicle(vehicle, "position"), fix).catch(() => null);
  }

  // Kept by vehicle, so that a look at another bus's page does not report this place for it.
  makeSwitch("position", false, (on) => {
    round += 1;
    part("no-position").hidden = true;
    if (on) report(round);
  }, `position ${vehicle}`);
}
