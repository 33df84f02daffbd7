// One bus: how it is doing, and the orders that can be given to it.

import { aboutVehicle, ask } from "../api.js";
import { h, part, render } from "../dom.js";
import { assignBus } from "./assign.js";
import { messageLine } from "./boards/handover.js";
import { changed, desk } from "./desk.js";
import { choiceOf } from "./dialogs.js";
import { holdButtons } from "./holds.js";
import { cancelButton } from "./disruptions.js";
import { dispatchersButton, orderButton, textOrder } from "./orders.js";
import { badge, CONDITIONS, driverLink, facts, NONE, punctuality, span, tag } from "./words.js";

const HOLD_CHOICES_S = [30, 60, 120, 300];
const LONGEST_MESSAGE = 160;
const KINDS = { holding: "accent", bunched: "bad", stuck: "bad", overdue: "bad", off_route: "bad", gap: "warn", early: "early", late: "late" };

export function openBus(vehicle) {
  part("bus").replaceChildren();
  changed({ bus: vehicle, busDetail: null, link: null }, "refresh");
  drawBus();
  part("bus").showModal();
}

export function conditionTag({ condition, promised_hold_s, excluded }) {
  if (excluded) return tag("warn", "Out of control");
  if (promised_hold_s) return tag("accent", `To hold ${span(promised_hold_s)}`);
  return condition === "fine" ? h("span.soft", CONDITIONS.fine) : tag(KINDS[condition], CONDITIONS[condition]);
}

export const gapText = (bus) => (bus.gap_s === null ? NONE : [span(bus.gap_s), h("span.soft", ` of ${span(bus.planned_gap_s)}`)]);

async function showLink(vehicle) {
  const link = await ask(aboutVehicle(vehicle, "link")).then(({ path }) => location.origin + path, (error) => error.message);
  if (desk.bus === vehicle) changed({ link });
}

// The two sets of buttons keep to opposite sides, since one replaces the other as a hold ends.
function holding({ vehicle, bus, hold }) {
  if (hold) return [h("h3", "This hold"), h("div.buttons.far", { key: hold.id }, holdButtons(hold))];
  return [
    h("h3", "Hold at its next checkpoint, for"),
    h("div.buttons",
      HOLD_CHOICES_S.map((seconds) => orderButton(span(seconds), { type: "hold", vehicle, seconds })),
      bus.promised_hold_s ? orderButton("Withdraw", { type: "release", vehicle }) : null),
  ];
}

function turnButton({ vehicle, run, trip_words, turns, turns_at }) {
  if (turns_at) return orderButton("Run the whole trip", { type: "restore", ...run });
  const question = {
    title: `Turn bus ${vehicle} short?`,
    text: `It is on ${trip_words}. The driver is shown the new last stop, and other buses stop counting on it beyond there. Sign it on to its next trip when it has turned.`,
    fields: choiceOf("Last stop served", "stop", turns),
    verb: "Turn it short",
  };
  const order = (answers) => ({ type: "turn_short", ...run, stop_sequence: Number(answers.get("stop")) });
  return turns.length > 0 && orderButton("Turn short", order, { question });
}

function controlButton({ vehicle, excluded }) {
  if (excluded) return orderButton("Put back in control", { type: "include", vehicle });
  const text = "Any hold ends, and its driver gets no advice until you put it back. Other buses still keep their distance from it, and wait for its riders.";
  const question = { title: `Take bus ${vehicle} out of control?`, text, verb: "Take it out" };
  return orderButton("Take out of control", { type: "exclude", vehicle }, { question });
}

function body(detail) {
  const { vehicle, bus, run, hold, messages } = detail;
  return [
    facts({
      Trip: run ? [`${detail.trip_words.replace(/^t/, "T")} (${run.trip}) `, detail.cancelled && tag("bad", "Cancelled")] : bus ? "Not known" : "None",
      Block: detail.block,
      Matched: detail.matched,
      "Last stop": bus?.stop_name,
      "Turns at": detail.turns_at,
      "Gap ahead": bus && gapText(bus),
      Timetable: bus && punctuality(bus),
      Driver: detail.relief,
      Why: hold?.explanation,
      "Not held": detail.not_held,
    }),
    h("p", driverLink(vehicle, "Open its driver display")),
    desk.session.may_dispatch && [
      (bus || hold) && !detail.excluded && holding(detail),
      h("h3", { key: "change" }, "Change its work"),
      h("div.buttons", { key: "work" },
        dispatchersButton("Sign on", () => assignBus(vehicle)),
        controlButton(detail),
        detail.cancelled
          ? orderButton("Restore trip", { type: "restore", ...run })
          : run && [turnButton(detail), cancelButton(run, detail.trip_words, vehicle)]),
    ],
    textOrder("Message to the driver", "Send", LONGEST_MESSAGE, { type: "message", vehicle }),
    messages.map(messageLine),
  ];
}

export function drawBus() {
  const { bus: vehicle, link, session } = desk;
  if (vehicle === null) return;
  const detail = desk.busDetail?.vehicle === vehicle ? desk.busDetail : null;
  render(
    part("bus"),
    h("h2", { id: "bus-title" }, detail?.route && badge(detail.route_name), ` Bus ${vehicle} `, detail?.bus && conditionTag(detail.bus)),
    detail && body(detail),
    link && h("code.link", link),
    h("div.buttons.closing", { key: "closing" },
      detail && session.may_dispatch && h("button", { key: "link", onclick: () => showLink(vehicle) }, "Link for the driver display"),
      h("button.primary", { key: "close", autofocus: true, onclick: () => part("bus").close() }, "Close")),
  );
}
