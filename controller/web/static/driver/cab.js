// The device in the cab: its switches, its sounds, and keeping its screen awake.

import { part } from "../dom.js";
import { remember, remembered } from "../remember.js";

// Falling for a hold and rising for GO, so that a driver need not look.
const TUNES = { hold: [660, 440], go: [660, 880], message: [990, 990, 990] };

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

// Returns the function that plays one of TUNES.
export function setUpChime() {
  const audio = new AudioContext();
  let wanted = false;
  const warn = () => (part("no-sound").hidden = !wanted || audio.state === "running");
  audio.onstatechange = warn;
  makeSwitch("chime", true, (on) => {
    wanted = on;
    warn();
  });
  // Browsers allow sound only after a touch, except in a kiosk.
  document.addEventListener("click", () => audio.resume());

  return (tune) => {
    if (!wanted || audio.state !== "running") return;
    TUNES[tune].forEach((frequency, place) => {
      const start = audio.currentTime + place * 0.22;
      const tone = new OscillatorNode(audio, { frequency });
      const volume = audio.createGain();
      volume.gain.setValueAtTime(0.4, start);
      volume.gain.exponentialRampToValueAtTime(0.001, start + 0.7);
      tone.connect(volume).connect(audio.destination);
      tone.start(start);
      tone.stop(start + 0.7);
    });
  };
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
