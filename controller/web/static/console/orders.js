// Giving an order: asking first where it is grave, and saying what came of it.

import { isFinal, Refused, send } from "../api.js";
import { h, part } from "../dom.js";
import { changed, desk, mayOrder } from "./desk.js";
import { confirmed, toast } from "./dialogs.js";

// What has been typed and not yet taken, by the order that it is for.
const drafts = new Map();

// `order` may be a function of the answers to `question`. `whenTaken` is called if it is taken.
export async function give(order, question, whenTaken) {
  part("bus").close();
  const answered = order instanceof Function ? order : () => order;
  const answers = question && (await confirmed(question, answered));
  if (!question || answers) await deliver(answered(answers), whenTaken);
}

async function deliver(order, whenTaken, key) {
  try {
    toast((await send("actions", order, key)).text);
    whenTaken?.();
  } catch (error) {
    const said = error instanceof Refused ? error.message : "No answer from bushold, so the order may not have been taken.";
    toast(said, true, !isFinal(error) && (() => deliver(order, whenTaken, error.key)));
  }
  changed({}, "refresh");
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
  const key = JSON.stringify(order);
  function submit(event) {
    event.preventDefault();
    const text = event.target.elements.text.value;
    give({ ...order, text }, null, () => {
      if (drafts.get(key) === text) drafts.delete(key);
    });
  }
  const oninput = ({ target }) => drafts.set(key, target.value);
  return desk.session.may_dispatch && h("form.line", { key, onsubmit: submit },
    h("input.name", { name: "text", typed: drafts.get(key) ?? "", oninput, required: true, maxlength: longest, autocomplete: "off", placeholder: label, "aria-label": label }),
    h("button", { disabled: !mayOrder() }, verb));
}
