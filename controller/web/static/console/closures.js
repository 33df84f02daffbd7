// Closing a stop, or a stretch of stops, for a while.

import { h } from "../dom.js";
import { choiceOf } from "./dialogs.js";
import { orderButton } from "./orders.js";

const LENGTHS_S = [[900, "15 min"], [1800, "30 min"], [3600, "1 hour"], [7200, "2 hours"], [14_400, "4 hours"], [43_200, "12 hours"]];

export function closeButton(route, { towards, stops }) {
  const names = stops.map(({ name }, index) => [index, name]);
  function order(answers) {
    const ends = [answers.get("from"), answers.get("to") || answers.get("from")].map(Number);
    const closed = stops.slice(Math.min(...ends), Math.max(...ends) + 1).map(({ id }) => id);
    return { type: "close", stops: closed, seconds: Number(answers.get("length")), route: answers.has("everyone") ? undefined : route.id };
  }
  const question = {
    title: `Close stops towards ${towards}`,
    text: "Drivers are told not to stop there, no bus is held there, and riders' apps that read bushold show them as skipped. A stop that both directions use closes for both.",
    fields: [
      choiceOf("Stop", "from", names),
      choiceOf("Up to and including", "to", [["", "Only that stop"], ...names]),
      choiceOf("For", "length", LENGTHS_S, 1800),
      h("label.line", h("input", { type: "checkbox", name: "everyone" }), `For every route, not only route ${route.name}`),
    ],
    verb: "Close them",
  };
  return orderButton("Close stops", order, { question });
}
