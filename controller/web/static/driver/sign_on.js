// Choosing the block or the trip that this bus is running.

import { aboutVehicle, ask, isFinal, send } from "../api.js";
import { h, part, render } from "../dom.js";
import { fill, words } from "./language.js";

export function setUpSignOn(vehicle) {
  const [dialog, box, said] = ["work", "work-sought", "work-said"].map(part);

  async function choose(work) {
    try {
      await send(aboutVehicle(vehicle, "sign-on"), work);
      dialog.close();
    } catch (error) {
      if (error.reason === "not_assigned") return dialog.close();
      said.textContent = isFinal(error) ? words.refused : words.not_sent;
    }
  }

  function choice({ work, block, route_name, starts, towards }) {
    const named = block && fill(words.block, block);
    const trip = `${starts} ${towards}`;
    return h("button.choice", { key: JSON.stringify(work), type: "button", onclick: () => choose(work) },
      h("span.route", route_name),
      h("b", work.block ? named : trip),
      h("span", work.block ? trip : named));
  }

  async function search() {
    const sought = box.value;
    const found = await ask(aboutVehicle(vehicle, "work"), { q: sought }).catch(() => null);
    if (sought !== box.value) return;
    said.textContent = !found ? words.no_contact : found.choices.length ? "" : words.nothing_found;
    render(part("work-choices"), found?.choices.map(choice));
  }

  part("sign-on").addEventListener("click", () => {
    box.value = "";
    render(part("work-choices"));
    dialog.showModal();
    search();
  });
  box.addEventListener("input", search);
  part("sign-off").addEventListener("click", () => choose({}));
  part("work-close").addEventListener("click", () => dialog.close());
}
