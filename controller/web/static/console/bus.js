// One bus: how it is doing, and the orders that can be given to it.

import { aboutVehicle, ask } from "../api.js";
import { changed, desk } from "./desk.js";
import { h, part, render } from "./dom.js";
import { holdButtons } from "./holds.js";
import { cancelButton, orderButton } from "./orders.js";
import { CONDITIONS, driverLink, lateness, NONE, span, tag } from "./words.js";

const HOLD_CHOICES_S = [30, 60, 120, 300];
const KINDS = { holding: "accent", bunched: "bad", gap: "warn", early: "warn", late: "warn" };

export function openBus(vehicle) {
  changed({ bus: vehicle, link: null });
  part("bus").showModal();
}

export function conditionTag({ condition, promised_hold_s }) {
  if (promised_hold_s) return tag("accent", `To hold ${span(promised_hold_s)}`);
  return condition === "fine" ? h("span.soft", CONDITIONS.fine) : tag(KINDS[condition], CONDITIONS[condition]);
}

export const gapText = (bus) => (bus.gap_s === null ? NONE : [span(bus.gap_s), h("span.soft", ` of ${span(bus.planned_gap_s)}`)]);

async function showLink(vehicle) {
  const link = await ask(aboutVehicle(vehicle, "link")).then(({ path }) => location.origin + path, (error) => error.message);
  if (desk.bus === vehicle) changed({ link });
}

function orders(bus, hold) {
  const { vehicle } = bus;
  if (hold) return [h("h3", "This hold"), h("div.buttons", holdButtons(hold))];
  const type = bus.condition === "layover" ? "extend" : "hold";
  return [
    h("h3", type === "extend" ? "Delay its departure by" : "Hold at its next checkpoint, for"),
    h("div.buttons",
      HOLD_CHOICES_S.map((seconds) => orderButton(span(seconds), { type, vehicle, seconds })),
      bus.promised_hold_s ? orderButton("Withdraw", { type: "release", vehicle }) : null),
  ];
}

export function drawBus() {
  const { bus: vehicle, detail, link, session } = desk;
  if (vehicle === null) return;
  const bus = detail?.directions.flatMap((direction) => direction.buses).find((each) => each.vehicle === vehicle);
  const hold = detail?.holds.find((each) => each.vehicle === vehicle);
  const fact = (name, value) => [h("dt", name), h("dd", value)];
  render(
    part("bus"),
    h("h2", { id: "bus-title" }, `Bus ${vehicle} `, bus && conditionTag(bus)),
    bus
      ? h("dl.facts",
          fact("Trip", bus.run.trip),
          fact("Last stop", bus.stop_name),
          fact("Gap ahead", gapText(bus)),
          fact("Timetable", lateness(bus.late_s)),
          hold && fact("Why", hold.explanation))
      : h("p.soft", "It has finished its trip."),
    h("p", driverLink(vehicle, "Open its driver display")),
    bus && session.may_dispatch && orders(bus, hold),
    link && h("code.link", link),
    h("div.buttons.closing", { key: "closing" },
      bus && cancelButton(bus.run),
      session.may_dispatch && h("button", { key: "link", onclick: () => showLink(vehicle) }, "Link for the cab"),
      h("button.primary", { key: "close", autofocus: true, onclick: () => part("bus").close() }, "Close")),
  );
}
