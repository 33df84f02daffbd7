// Giving an order: asking first where it is grave, and saying what came of it.

import { Refused, send } from "../api.js";
import { h, part } from "../dom.js";
import { changed, desk, mayOrder } from "./desk.js";
import { confirmed, toast } from "./dialogs.js";

// `order` may be a function of the answers to `question`. Resolves to whether it was taken.
export async function give(order, question) {
  part("bus").close();
  const answers = question && (await confirmed(question));
  if (question && !answers) return false;
  try {
    toast((await send("actions", order instanceof Function ? order(answers) : order)).text);
    return true;
  } catch (error) {
    toast(error instanceof Refused ? error.message : "No answer from bushold. Check whether the order was taken.", true);
    return false;
  } finally {
    changed({}, "refresh");
  }
}

// Null for a viewer, who gets no buttons.
export function dispatchersButton(text, onclick, props) {
  return desk.session.may_dispatch ? h("button", { type: "button", disabled: !mayOrder(), onclick, ...props }, text) : null;
}

export function orderButton(text, order, options = {}) {
  const { question, ...props } = options;
  return dispatchersButton(text, () => give(order, question), props);
}

// A box for a line of text, which goes into `order`.
export function textOrder(label, verb, longest, order) {
  async function submit(event) {
    event.preventDefault();
    const form = event.target;
    if (await give({ ...order, text: form.elements.text.value })) form.reset();
  }
  return desk.session.may_dispatch && h("form.line", { key: JSON.stringify(order), onsubmit: submit },
    h("input.name", { name: "text", required: true, maxlength: longest, autocomplete: "off", placeholder: label, "aria-label": label }),
    h("button", { disabled: !mayOrder() }, verb));
}

// `words` name the trip, such as "the 08:30 to Harbour".
export function cancelButton(run, words, vehicle) {
  const text = [
    vehicle && `Bus ${vehicle} is on it, and gets no more advice on this trip.`,
    "Riders' apps that read bushold will show it as cancelled. Other buses stop waiting for it, and spread out to cover the gap.",
    `You can restore it under Handover. Its trip id is ${run.trip}.`,
  ];
  const question = { title: `Cancel ${words}?`, text, verb: "Cancel the trip" };
  return orderButton("Cancel trip", { type: "cancel", ...run }, { question });
}
