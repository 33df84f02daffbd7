// The sounds that tell a driver of a change, so that they need not watch the screen.

import { part } from "../dom.js";
import { makeSwitch } from "./device.js";

// In hertz: falling for a hold and rising for GO.
const TUNES = { hold: [660, 440], go: [660, 880], ready: [880], change: [440, 660, 440], message: [990, 990, 990] };
const NOTE_S = 0.22;

// Returns the function that is given each view, and sounds what is new in it. A break in contact
// brings no views, so nothing is sounded again after it.
export function setUpSounds() {
  const play = setUpSpeaker();
  let last = { view: {}, display: { skipped: [] } };
  let lastMessage = null;

  function tuneFor(view, { advice, cancelled, turns_short, towards, skipped, message }) {
    const { view: was, display: before } = last;
    const rerouted = (turns_short || before.turns_short) && towards !== before.towards;
    if (cancelled && !before.cancelled) return "change";
    if (view.state === "hold") {
      const longer = advice.depart_at > before.advice?.depart_at && !advice.acknowledged;
      if (was.state !== "hold" || advice.id !== before.advice.id || longer) return "hold";
    }
    // A hold that is withdrawn has ended too.
    else if (was.state === "hold") return "go";
    if (view.urged !== undefined && view.urged !== was.urged) return "go";
    if (rerouted || skipped.some((stop) => !before.skipped.includes(stop))) return "change";
    if (view.warning && !was.warning) return "ready";
    return message && message.id !== lastMessage ? "message" : null;
  }

  return (view, display) => {
    const tune = tuneFor(view, display);
    last = { view, display };
    if (tune === "message") lastMessage = display.message.id;
    if (tune) play(TUNES[tune]);
  };
}

function setUpSpeaker() {
  const audio = new AudioContext();
  let wanted = false;
  let freeAt = 0;
  const warn = () => (part("no-sound").hidden = !wanted || audio.state === "running");
  audio.onstatechange = warn;
  makeSwitch("chime", true, (on) => {
    wanted = on;
    warn();
  });
  // Browsers allow sound only after a touch, except in a kiosk.
  document.addEventListener("click", () => audio.resume());

  return (notes) => {
    if (!wanted || audio.state !== "running") return;
    const from = Math.max(audio.currentTime, freeAt);
    freeAt = from + (notes.length + 1) * NOTE_S;
    notes.forEach((frequency, place) => {
      const start = from + place * NOTE_S;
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
