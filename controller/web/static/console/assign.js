// Saying which block or trip a bus is really running.

import { aboutVehicle, ask } from "../api.js";
import { h, part, render } from "../dom.js";
import { give } from "./orders.js";

const SIGN_OFF = h("option", { key: "off", value: "{}" }, "Sign it off");

function option({ work, block, route_name, starts, towards }) {
  const value = JSON.stringify(work);
  const trip = `${starts} route ${route_name}, ${towards}`;
  return h("option", { key: value, value }, work.block ? `Block ${block}, next ${trip}` : `${trip} (${work.trip})`);
}

export function assignBus(vehicle) {
  let latest;
  async function search(sought) {
    latest = sought;
    const found = await ask(aboutVehicle(vehicle, "work"), { q: sought }).catch(() => null);
    if (found && sought === latest && part("work")) render(part("work"), found.choices.map(option), SIGN_OFF);
  }
  give((answers) => ({ type: "assign", vehicle, ...JSON.parse(answers.get("work")) }), {
    title: `Sign bus ${vehicle} on`,
    text: "This outranks what the bus itself reports, and carries on through the block.",
    fields: [
      h("label", "Block, trip or route", h("input", { type: "search", autocomplete: "off", maxlength: 64, oninput: ({ target }) => search(target.value) })),
      h("label", "Its work", h("select", { id: "work", name: "work", size: 8, required: true })),
    ],
    verb: "Sign on",
  });
  search("");
}

export function assignTrip(run, words) {
  give((answers) => ({ type: "assign", vehicle: answers.get("vehicle").trim(), ...run }), {
    title: `Which bus is running ${words}?`,
    text: "This outranks what that bus itself reports, and carries on through the block.",
    fields: h("label", "Bus", h("input", { name: "vehicle", required: true, autocomplete: "off", maxlength: 256 })),
    verb: "Sign on",
  });
}
