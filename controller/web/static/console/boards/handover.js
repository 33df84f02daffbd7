// What one shift leaves for the next: notes, the orders still in force, and messages to drivers.

import { h, part } from "../../dom.js";
import { orderButton, textOrder } from "../orders.js";
import { steady } from "../steady.js";
import { signature, tag, timeOfDay } from "../words.js";

const LONGEST_NOTE = 500;
const STATUSES = { planned: ["", "Planned"], unfit: ["bad", "Not in the timetable"] };

const entry = (key, item, button) => h("article.line", { key }, h("div.words", h("p", item.text), signature(item)), button);

export function messageLine(message) {
  const { read_at, lapsed } = message;
  const receipt = read_at ? tag("good", `✓ Read ${timeOfDay(read_at)}`) : lapsed ? tag("bad", "Never read") : tag("", "Not read yet");
  return entry(`${message.vehicle} ${message.at} ${message.text}`, message, receipt);
}

export function handover({ notes, standing, messages, timetable }) {
  const erase = ({ id, text }) => orderButton("Erase", { type: "erase", id }, { "aria-label": `Erase: ${text}` });
  const end = ({ undo, text }) => orderButton("End", undo, { "aria-label": `End: ${text}`, question: { title: "End this order?", text, verb: "End it" } });
  // One list, so that a note that comes or goes does not move the orders' buttons.
  const rows = [
    notes.map((note) => entry(note.id, note, erase(note))),
    h("h3", { key: "standing" }, standing.length ? "Orders in force" : "No orders are in force"),
    standing.map((order) => entry(order.undo.id, order, [order.status in STATUSES && tag(...STATUSES[order.status]), end(order)])),
  ];
  return [
    textOrder("Note for the next shift", "Add", LONGEST_NOTE, { type: "note" }),
    steady(part("boards"), "handover", rows.flat()),
    messages.length > 0 && h("h3", "Messages to drivers"),
    messages.map((message) => messageLine({ ...message, text: `Bus ${message.vehicle}: ${message.text}` })),
    h("h3", "Timetable"),
    timetable.map((text) => h("article.line", { key: text }, h("div.words", h("p", text)))),
  ];
}
