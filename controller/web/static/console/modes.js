// The On, Shadow and Off switch, for one route or for all.

import { h } from "../dom.js";
import { desk, mayOrder, routesOnTrial } from "./desk.js";
import { give } from "./orders.js";
import { MODES, tag } from "./words.js";

const EFFECTS = {
  live: "Drivers will be told when to hold and when to go.",
  shadow: "Standing holds end. New ones are worked out and recorded, but no driver is told.",
  off: "Every standing hold ends at once, and drivers get no advice at all, not even to wait for a published time or a connection.",
};

// `scope` is a route's state, or the overview for every route.
export function modeSwitch(scope) {
  const { id: route, mode, trial } = scope;
  const inTrial = route === undefined ? routesOnTrial().length > 0 : Boolean(trial);
  const usual = inTrial ? (trial?.mode ?? "mixed") : scope.configured_mode;
  const name = route === undefined ? "all routes" : `route ${scope.name}`;

  function choose(wanted) {
    // "On" for a network that is partly in shadow, by its settings or by a trial, must not put those routes live.
    const resumes = wanted === usual || (wanted === "live" && usual === "mixed");
    // In a demo or a rehearsal the clock runs fast, and no real bus is affected.
    const grave = desk.clock.speed === 1 && (route === undefined || !resumes);
    const title = `Switch control to “${MODES[wanted]}” for ${name}?`;
    const text = [
      !resumes && EFFECTS[wanted],
      route === undefined && desk.mine.length > 0 && "This covers every route, not only yours.",
      inTrial && !resumes && "This overrides the trial until you end the order, and is recorded in its results.",
    ];
    // By its id, so that a second dispatcher's "On" cannot go on to end the routes' own orders.
    const lifts = resumes && route === undefined && scope.switch?.undo;
    if (wanted !== mode || lifts) give(lifts || { type: resumes ? "resume" : wanted, route }, grave && { title, text, verb: "Switch" });
  }

  return [
    !(mode in EFFECTS) && tag("warn", MODES[mode]),
    h("div.switch", { role: "group", "aria-label": `Control of ${name}` },
      Object.entries(EFFECTS).map(([each, title]) =>
        h("button", { class: each, title, "aria-pressed": each === mode, disabled: !mayOrder(), onclick: () => choose(each) }, MODES[each]))),
  ];
}
