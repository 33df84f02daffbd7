// The driver display.

import { aboutVehicle, address, ask } from "../api.js";
import { ServerClock } from "../clock.js";
import { keepAwake, setUpChime, setUpNight } from "./cab.js";
import { keepContact } from "./contact.js";
import { draw } from "./screen.js";

const REDRAW_MS = 100;

const { vehicle } = document.body.dataset;
const clock = new ServerClock();
const chime = setUpChime();
let display = null;
let state = "lost";
let unsent = null;

function redraw() {
  const before = state;
  state = draw(display, clock.now(), unsent);
  if (before === "hold" && state === "go") chime();
}

function hear(news) {
  if (news?.advice?.id !== display?.advice?.id) unsent = null;
  display = news;
  if (news) clock.set(news);
  else clock.forget();
  redraw();
}

function answerWith(button, cannot_hold) {
  document.getElementById(button).addEventListener("click", async () => {
    unsent = null;
    try {
      await ask(aboutVehicle(vehicle, "ack"), { command: display.advice.id, cannot_hold });
    } catch {
      unsent = button;
    }
  });
}

setUpNight();
keepAwake();
answerWith("acknowledge", false);
answerWith("decline", true);
const checkContact = keepContact(address(aboutVehicle(vehicle, "stream")), hear);
setInterval(() => {
  checkContact();
  redraw();
}, REDRAW_MS);
