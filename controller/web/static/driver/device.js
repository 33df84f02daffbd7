// The device in the cab: its switches, and keeping its screen awake.

import { part } from "../dom.js";
import { remember, remembered } from "../remember.js";

export function makeSwitch(id, usual, changed, name = id) {
  const button = part(id);
  const set = (on) => {
    button.setAttribute("aria-pressed", on);
    changed(on);
  };
  button.addEventListener("click", () => {
    const on = button.getAttribute("aria-pressed") !== "true";
    set(on);
    remember(name, on);
  });
  set(remembered(name) ?? usual);
  return set;
}

export function setUpNight() {
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const set = makeSwitch("night", dark.matches, (on) => document.body.classList.toggle("night", on));
  dark.addEventListener("change", () => set(dark.matches));
}

export function keepAwake() {
  let lock = null;
  async function request() {
    if (document.hidden || (lock && !lock.released)) return;
    lock = await navigator.wakeLock?.request("screen").catch(() => null);
    part("may-sleep").hidden = Boolean(lock);
  }
  // The lock ends whenever the page is hidden, and some browsers grant it only after a touch.
  document.addEventListener("visibilitychange", request);
  document.addEventListener("click", request);
  request();
}
