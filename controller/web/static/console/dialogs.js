// Asking the dispatcher a question, and saying what came of an order.

import { isFinal, RETRY_MS, send } from "../api.js";
import { h, part, render } from "../dom.js";

const TOAST_MS = 4000;
const REFUSAL_MS = 9000;
const PREVIEW_MS = 15_000;
const TYPING_MS = 250;

let toastTimer;

// `retry` sends again what got no answer.
export function toast(text, bad, retry) {
  const button = retry && h("button", { onclick: retry }, "Send again");
  render(part("toast"), h("p", { class: bad && "bad" }, text, button));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => render(part("toast")), retry ? RETRY_MS : bad ? REFUSAL_MS : TOAST_MS);
}

// What bushold says that the order would do. Only the latest question's answer is shown.
function previewer(dialog, order) {
  let latest;
  return async function preview() {
    const form = dialog.querySelector("form");
    const asked = form.checkValidity() && order(new FormData(form));
    const answer = asked && send("preview", asked);
    latest = answer;
    const { effects, text, refused } = asked ? await answer.catch(unanswered) : { effects: [], text: "", refused: false };
    if (latest !== answer || !form.isConnected) return;
    // Without fields, the title has already said what the order is.
    const restated = form.querySelector("[name]") && text && h("p", h("b", "The log will say: "), text);
    render(part("effects"), restated, effects.map((line) => h("p", { class: refused && "refusal" }, line)));
    form.querySelector(".primary").disabled = Boolean(refused);
  };
}

const unanswered = (error) => ({ refused: isFinal(error), effects: [isFinal(error) ? error.message : "bushold has not said what this would do."] });

// Resolves to the answers in `fields` as FormData, or to null if the dispatcher goes back.
// `order` makes an order of the answers, whose effects are shown while they are being given.
export function confirmed({ title, text, fields, verb }, order = null) {
  const dialog = part("confirm");
  const preview = order && previewer(dialog, order);
  const again = preview && setInterval(preview, PREVIEW_MS);
  let answer;
  let typing;
  // The "close" event waits for a frame, by when a slow screen may be asking the next question.
  function submit(event) {
    event.preventDefault();
    answer(new FormData(event.target));
    dialog.close();
  }
  function edited() {
    dialog.querySelector(".primary").removeAttribute("disabled");
    clearTimeout(typing);
    typing = setTimeout(preview, TYPING_MS);
  }
  dialog.replaceChildren();
  render(dialog,
    h("form", { onsubmit: submit, oninput: preview && edited },
      h("h2", { id: "confirm-title" }, title),
      [text].flat().map((line) => line && h("p.soft", line)),
      fields,
      preview && h("div.effects", { id: "effects", role: "status" }),
      h("div.buttons.closing", h("button", { type: "button", onclick: () => dialog.close() }, "Back"), h("button.primary", verb))));
  dialog.showModal();
  dialog.onclose = () => dialog.open || answer(null);
  preview?.();
  return new Promise((resolve) => (answer = resolve)).finally(() => {
    clearInterval(again);
    clearTimeout(typing);
  });
}

// `choices` are pairs of a value and its text.
export const choiceOf = (label, name, choices, chosen) =>
  h("label", label, h("select", { name }, choices.map(([value, text]) => h("option", { value, selected: value === chosen }, text))));

export const inputOf = (label, name, props) => h("label", label, h("input", { name, autocomplete: "off", ...props }));
