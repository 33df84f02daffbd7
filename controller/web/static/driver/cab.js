// The device in the cab: its chime, its night colours, and keeping its screen awake.

function remembered(name) {
  try {
    return JSON.parse(localStorage.getItem(name));
  } catch {
    return null;
  }
}

function makeSwitch(name, usual, changed) {
  const button = document.getElementById(name);
  const set = (on) => {
    button.setAttribute("aria-pressed", on);
    changed(on);
  };
  button.addEventListener("click", () => {
    const on = button.getAttribute("aria-pressed") !== "true";
    set(on);
    try {
      localStorage.setItem(name, on);
    } catch {
      // A kiosk may forbid storage. The switch then lasts until the page is loaded again.
    }
  });
  set(remembered(name) ?? usual);
  return set;
}

export function setUpNight() {
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const set = makeSwitch("night", dark.matches, (on) => document.body.classList.toggle("night", on));
  dark.addEventListener("change", () => set(dark.matches));
}

// Returns the function that sounds it.
export function setUpChime() {
  let wanted = false;
  let audio = null;
  makeSwitch("chime", false, (on) => (wanted = on));

  // Browsers allow sound only after a touch, except in a kiosk.
  const wake = () => wanted && (audio ??= new AudioContext()).resume();
  document.addEventListener("click", wake);
  wake();

  function chime() {
    if (!wanted || audio?.state !== "running") return;
    [660, 880].forEach((frequency, place) => {
      const start = audio.currentTime + place * 0.22;
      const tone = new OscillatorNode(audio, { frequency });
      const volume = audio.createGain();
      volume.gain.setValueAtTime(0.4, start);
      volume.gain.exponentialRampToValueAtTime(0.001, start + 0.7);
      tone.connect(volume).connect(audio.destination);
      tone.start(start);
      tone.stop(start + 0.7);
    });
  }
  return chime;
}

export function keepAwake() {
  const warning = document.getElementById("may-sleep");
  let lock = null;
  async function request() {
    if (document.hidden || (lock && !lock.released)) return;
    lock = await navigator.wakeLock?.request("screen").catch(() => null);
    warning.hidden = Boolean(lock);
  }
  // The lock ends whenever the page is hidden, and some browsers grant it only after a touch.
  document.addEventListener("visibilitychange", request);
  document.addEventListener("click", request);
  request();
}
