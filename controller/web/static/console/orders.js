// Giving an order: asking first where it is grave, and saying what came of it.

import { ask, Refused } from "../api.js";
import { changed, desk, mayOrder } from "./desk.js";
import { h, part, render } from "./dom.js";
import { MODES } from "./words.js";

const TOAST_MS = 4000;
const REFUSAL_MS = 9000;
const MODE_ORDERS = { live: "live", shadow: "shadow", paused: "pause" };
const MODE_EFFECTS = {
  live: "Drivers will be told to hold.",
  shadow: "Holds will be worked out and recorded, but no driver will be told.",
  paused: "Standing holds end, and no bus is held for spacing or connections. Published times are still kept.",
};

let toastTimer;

export function toast(text, bad) {
  render(part("toast"), h("p", { class: bad && "bad" }, text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => render(part("toast")), bad ? REFUSAL_MS : TOAST_MS);
}

function confirmed({ title, text, verb }) {
  const dialog = part("confirm");
  render(
    dialog,
    h("h2", { id: "confirm-title" }, title),
    h("p.soft", text),
    h("div.buttons.closing",
      h("button", { onclick: () => dialog.close("") }, "Back"),
      h("button.primary", { onclick: () => dialog.close("yes") }, verb)),
  );
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((answer) => (dialog.onclose = () => answer(dialog.returnValue === "yes")));
}

async function give(order, question) {
  part("bus").close();
  if (question && !(await confirmed(question))) return;
  try {
    toast((await ask("actions", order)).text);
  } catch (error) {
    toast(error instanceof Refused ? error.message : "No answer from the controller. Check whether the order was taken.", true);
  }
  changed({}, "refresh");
}

// Null for a viewer, who gets no buttons.
export function orderButton(text, order, { question, ...props } = {}) {
  if (!desk.session.may_dispatch) return null;
  return h("button", { disabled: !mayOrder(), onclick: () => give(order, question), ...props }, text);
}

export function cancelButton(run) {
  const text = "Other buses stop waiting for it and spacing against it. It can be restored.";
  const question = { title: `Cancel trip ${run.trip}?`, text, verb: "Cancel the trip" };
  return orderButton("Cancel trip", { type: "cancel", ...run }, { question });
}

// `scope` is a route's state, or the overview for every route.
export function modeSwitch(scope) {
  const { id: route, mode, configured_mode: configured } = scope;
  const name = route === undefined ? "all routes" : `route ${scope.name}`;

  function choose(wanted) {
    // "On" for a network that is partly configured as shadow must not put those routes live.
    const asConfigured = wanted === configured || (wanted === "live" && configured === "mixed");
    // In a demo or a rehearsal the clock runs fast, and no real bus is affected.
    const grave = desk.clock.speed === 1 && (route === undefined || (wanted === "live" && !asConfigured));
    const title = `Switch control to “${MODES[wanted]}” for ${name}?`;
    const question = grave && { title, text: MODE_EFFECTS[wanted], verb: "Switch" };
    if (wanted !== mode) give({ type: asConfigured ? "resume" : MODE_ORDERS[wanted], route }, question);
  }

  return h("div.switch", { role: "group", "aria-label": `Control of ${name}` },
    Object.entries(MODES).map(([each, text]) =>
      h("button", {
        class: each,
        title: MODE_EFFECTS[each],
        "aria-pressed": each === mode,
        disabled: !mayOrder(),
        onclick: () => choose(each),
      }, text)));
}
