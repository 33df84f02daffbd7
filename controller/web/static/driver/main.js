// The driver display.

import { aboutVehicle, address, send } from "../api.js";
import { ServerClock } from "../clock.js";
import { part, targetOf } from "../dom.js";
import { keepAwake, setUpChime, setUpNight } from "./cab.js";
import { keepContact } from "./contact.js";
import { setUpLanguage } from "./language.js";
import { setUpPosition } from "./position.js";
import { draw } from "./screen.js";
import { setUpSignOn } from "./sign_on.js";

const REDRAW_MS = 100;

const { vehicle } = document.body.dataset;
const clock = new ServerClock();
const chime = setUpChime();
let display = null;
let state = "lost";
let unsent = null;
// What has been sounded, so that a break in contact does not sound it again.
const sounded = { hold: null, message: null };

function soundOnce(tune, id) {
  if (id !== sounded[tune]) chime(tune);
  sounded[tune] = id;
}

function redraw() {
  const before = state;
  state = draw(display, clock.now(), unsent);
  if (state === "hold") soundOnce("hold", display.advice.id);
  else if (state !== "lost") sounded.hold = null;
  // A hold that is withdrawn has ended too.
  if (before === "hold" && state !== "hold" && state !== "lost") chime("go");
  if (display?.message) soundOnce("message", display.message.id);
  // Nothing may hide a change of instruction.
  if (state !== before && (state === "hold" || state === "go")) part("work").close();
}

function hear(news) {
  if (news?.advice?.id !== display?.advice?.id) unsent = null;
  display = news;
  if (news) clock.set(news);
  else clock.forget();
  redraw();
}

function answerWith(id, path, body) {
  part(id).addEventListener("click", async (event) => {
    const target = targetOf(event);
    if (!target.matches("button")) return;
    unsent = null;
    try {
      await send(aboutVehicle(vehicle, path), body(target));
    } catch {
      unsent = id;
    }
  });
}

setUpLanguage();
setUpNight();
keepAwake();
if ("mayAnswer" in document.body.dataset) {
  setUpSignOn(vehicle);
  setUpPosition(vehicle, clock);
  answerWith("acknowledge", "ack", () => ({ command: display.advice.id }));
  answerWith("decline", "ack", () => ({ command: display.advice.id, cannot_hold: true }));
  answerWith("why", "ack", (button) => ({ command: display.unexplained, cannot_hold: true, why: button.value }));
  answerWith("read", "receipt", () => ({ message: display.message.id }));
}
const checkContact = keepContact(address(aboutVehicle(vehicle, "stream")), hear);
addEventListener("resize", redraw);
setInterval(() => {
  checkContact();
  redraw();
}, REDRAW_MS);
