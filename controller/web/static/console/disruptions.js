// Changing the service, now or as planned: closed stops, cancelled trips and extra trips.

import { h } from "../dom.js";
import { choiceOf, inputOf } from "./dialogs.js";
import { orderButton } from "./orders.js";

const LENGTHS_S = [[900, "15 min"], [1800, "30 min"], [3600, "1 hour"], [7200, "2 hours"], [14_400, "4 hours"], [43_200, "12 hours"]];
const DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

const forRiders = () => inputOf("Words for riders (optional)", "text", { maxlength: 500 });
const given = (answers, name) => answers.get(name)?.trim() || undefined;
// With no offset, the daemon reads it in the agency's zone, wherever the browser is.
const moment = (answers, name) => given(answers, name)?.concat(":00");

function periodFields(summary, ends) {
  const day = (name) => h("label.line", h("input", { type: "checkbox", name: "days", value: name.toLowerCase() }), name);
  return h("details",
    h("summary", summary),
    h("div",
      inputOf("Starts (or now)", "starts_at", { type: "datetime-local" }),
      inputOf(ends, "ends_at", { type: "datetime-local" }),
      h("fieldset", h("legend", "Only on"), DAYS.map(day)),
      inputOf("Each day from", "daily_from", { type: "time" }),
      inputOf("Each day until", "daily_until", { type: "time" })));
}

// An end, where one is given, takes the place of the length.
function period(answers) {
  const days = answers.getAll("days");
  return {
    starts_at: moment(answers, "starts_at"),
    ends_at: moment(answers, "ends_at"),
    seconds: (!given(answers, "ends_at") && Number(answers.get("length"))) || undefined,
    days: days.length ? days : undefined,
    from: given(answers, "daily_from"),
    until: given(answers, "daily_until"),
  };
}

const lengthAndPeriod = () => [choiceOf("For", "length", LENGTHS_S, 1800), periodFields("Later, longer or repeating", "Ends (in place of the length)"), forRiders()];

function closeButton(route, { towards, stops }) {
  const names = stops.map(({ name }, index) => [index, name]);
  function order(answers) {
    const ends = [answers.get("from"), answers.get("to") || answers.get("from")].map(Number);
    const closed = stops.slice(Math.min(...ends), Math.max(...ends) + 1).map(({ id }) => id);
    return { type: "close", stops: closed, route: answers.has("everyone") ? undefined : route.id, ...period(answers), text: given(answers, "text") };
  }
  const question = {
    title: `Close stops towards ${towards}`,
    text: "Drivers are told not to stop there, and riders' apps show them as skipped. A stop that both directions use closes for both.",
    fields: [
      choiceOf("Stop", "from", names),
      choiceOf("Up to and including", "to", [["", "Only that stop"], ...names]),
      h("label.line", h("input", { type: "checkbox", name: "everyone" }), `For every route, not only route ${route.name}`),
      lengthAndPeriod(),
    ],
    verb: "Close them",
  };
  return orderButton("Close stops", order, { question });
}

function suspendButton(route) {
  const question = {
    title: `Suspend route ${route.name}`,
    text: "Each trip that starts in this time is cancelled, in both directions. Those under way run to their end.",
    fields: lengthAndPeriod(),
    verb: "Cancel those trips",
  };
  return orderButton("Suspend", (answers) => ({ type: "cancel", route: route.id, ...period(answers), text: given(answers, "text") }), { question });
}

function addButton(route, { towards, stops }) {
  const question = {
    title: `Add a trip towards ${towards}`,
    text: "It has the stops and running times of the nearest timetabled trip. With no time given, it leaves in the middle of the gap.",
    fields: [
      choiceOf("First stop served", "stop", stops.slice(0, -1).map(({ id, name }) => [id, name])),
      inputOf("Leaves (optional)", "departs_at", { type: "datetime-local" }),
      inputOf("Bus (or sign one on later)", "vehicle", { maxlength: 256 }),
    ],
    verb: "Add it",
  };
  const order = (answers) => ({
    type: "add_trip",
    route: route.id,
    stop: answers.get("stop"),
    towards: stops.at(-1).id,
    departs_at: moment(answers, "departs_at"),
    vehicle: given(answers, "vehicle"),
  });
  return orderButton("Add a trip", order, { question });
}

export const serviceButtons = (route, way) => h("div.buttons", closeButton(route, way), suspendButton(route), addButton(route, way));

// `words` name the trip, such as "the 08:30 to Harbour".
export function cancelButton(run, words, vehicle) {
  const text = [
    vehicle && `Bus ${vehicle} is on it, and gets no more advice on this trip.`,
    `Riders' apps show it as cancelled, and other buses stop waiting for it. Its trip id is ${run.trip}.`,
  ];
  function order(answers) {
    const service_date = given(answers, "ends_at") ? undefined : run.service_date;
    return { type: "cancel", ...run, service_date, ...period(answers), text: given(answers, "text") };
  }
  const question = { title: `Cancel ${words}?`, text, fields: [periodFields("On other days too", "Ends (needed)"), forRiders()], verb: "Cancel the trip" };
  return orderButton("Cancel trip", order, { question });
}
