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

const BACK_TO_USUAL = "Each route goes back to the mode that its settings or the trial give it. On those in shadow, no driver is told.";

function consequences(route, effect, overridesTrial) {
  const own = Object.entries(desk.overview.route_modes).map(([name, mode]) => `${name} (${MODES[mode]})`);
  return [
    effect,
    route === undefined && desk.mine.length > 0 && "This covers every route, not only yours.",
    route === undefined && own.length > 0 && `These routes have a setting of their own, which will be dropped: ${own.join(", ")}.`,
    overridesTrial && "This overrides the trial until you end the order, and is recorded in its results.",
  ];
}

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
    const effect = resumes && usual === "mixed" ? BACK_TO_USUAL : EFFECTS[wanted];
    const question = grave && { title, text: consequences(route, effect, inTrial && !resumes), verb: "Switch" };
    if (wanted !== mode) give({ type: resumes ? "resume" : wanted, route }, question);
  }

  return [
    !(mode in EFFECTS) && tag("warn", MODES[mode]),
    h("div.switch", { role: "group", "aria-label": `Control of ${name}` },
      Object.entries(EFFECTS).map(([each, title]) =>
        h("button", { class: each, title, "aria-pressed": each === mode, disabled: !mayOrder(), onclick: () => choose(each) }, MODES[each]))),
  ];
}
