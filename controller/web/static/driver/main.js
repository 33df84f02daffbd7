// The driver display.

import { aboutVehicle, address } from "../api.js";
import { ServerClock } from "../clock.js";
import { part, targetOf } from "../dom.js";
import { keepContact, keepSending, unsent } from "./contact.js";
import { keepAwake, setUpNight } from "./device.js";
import { setUpLanguage } from "./language.js";
import { setUpPosition } from "./position.js";
import { draw } from "./screen.js";
import { setUpSignOn } from "./sign_on.js";
import { setUpSounds } from "./sounds.js";

const REDRAW_MS = 100;

const { vehicle } = document.body.dataset;
const clock = new ServerClock();
const sound = setUpSounds();
let display = null;
let linkEnded = false;
// The message that the driver has asked for, where bushold cannot tell if the bus is standing.
let askedFor = null;

// The display as it will be once the answers on their way have arrived.
function answered() {
  const [ack, receipt] = ["ack", "receipt"].map((path) => unsent.get(aboutVehicle(vehicle, path))?.body);
  let { advice, message, unexplained } = display;
  if (advice && advice.id === ack?.command) {
    advice = { ...advice, sending: true, depart_at: ack.cannot_hold ? -Infinity : advice.depart_at };
  }
  if (display.standing === null) message = display.messages.find(({ id }) => id === askedFor);
  if (receipt && message?.id === receipt.message) message = null;
  if (ack?.why) unexplained = null;
  return { ...display, advice, message, unexplained };
}

function redraw() {
  const shown = display && answered();
  const before = document.body.dataset.state;
  const view = draw(shown, clock.now(), { linkEnded, retrying: [...unsent.values()].some(({ failed }) => failed) });
  if (shown) sound(view, shown);
  // Nothing may hide a change of instruction.
  if (view.state !== before && ["hold", "go", "cancelled"].includes(view.state)) part("work").close();
}

function hear(news, refusal) {
  // The page that asks for a name and password takes this one's place.
  if (refusal?.reason === "sign_in") location.reload();
  if (news || refusal) linkEnded = refusal?.status === 403;
  display = news;
  if (news) clock.set(news);
  else clock.forget();
  redraw();
}

function answerWith(id, path, body) {
  part(id).addEventListener("click", (event) => {
    if (!display || !targetOf(event).matches("button")) return;
    // The stream may already have brought something newer than the reply.
    keepSending(aboutVehicle(vehicle, path), body(event.target), (reply) => display?.now < reply.now && hear(reply));
    redraw();
  });
}

setUpLanguage();
setUpNight();
keepAwake();
if ("mayAnswer" in document.body.dataset) {
  setUpSignOn(vehicle);
  setUpPosition(vehicle, clock);
  answerWith("acknowledge", "ack", () => ({ command: display.advice.id, revision: display.advice.revision }));
  answerWith("decline", "ack", () => ({ command: display.advice.id, cannot_hold: true }));
  answerWith("why", "ack", (button) => ({ command: display.unexplained, cannot_hold: true, why: button.value }));
  answerWith("read", "receipt", () => ({ message: part("message").dataset.id }));
}
part("reveal").addEventListener("click", () => {
  askedFor = display?.messages[0]?.id;
});
const checkContact = keepContact(address(aboutVehicle(vehicle, "stream")), aboutVehicle(vehicle, "display"), hear);
addEventListener("resize", redraw);
setInterval(() => {
  checkContact();
  redraw();
}, REDRAW_MS);
