// Asking the dispatcher a question, and saying what came of an order.

import { RETRY_MS } from "../api.js";
import { h, part, render } from "../dom.js";

const TOAST_MS = 4000;
const REFUSAL_MS = 9000;

let toastTimer;

// `retry` sends again what got no answer.
export function toast(text, bad, retry) {
  const button = retry && h("button", { onclick: retry }, "Send again");
  render(part("toast"), h("p", { class: bad && "bad" }, text, button));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => render(part("toast")), retry ? RETRY_MS : bad ? REFUSAL_MS : TOAST_MS);
}

// Resolves to the answers in `fields` as FormData, or to null if the dispatcher goes back.
export function confirmed({ title, text, fields, verb }) {
  const dialog = part("confirm");
  let answer;
  // The "close" event waits for a frame, by when a slow screen may be asking the next question.
  function submit(event) {
    event.preventDefault();
    answer(new FormData(event.target));
    dialog.close();
  }
  dialog.replaceChildren();
  render(dialog,
    h("form", { onsubmit: submit },
      h("h2", { id: "confirm-title" }, title),
      [text].flat().map((line) => line && h("p.soft", line)),
      fields,
      h("div.buttons.closing", h("button", { type: "button", onclick: () => dialog.close() }, "Back"), h("button.primary", verb))));
  dialog.showModal();
  dialog.onclose = () => dialog.open || answer(null);
  return new Promise((resolve) => (answer = resolve));
}

// `choices` are pairs of a value and its text.
export const choiceOf = (label, name, choices, chosen) =>
  h("label", label, h("select", { name }, choices.map(([value, text]) => h("option", { value, selected: value === chosen }, text))));
