// The On, Shadow and Off switch, for one route or for all.

import { h } from "../dom.js";
import { desk, mayOrder } from "./desk.js";
import { give } from "./orders.js";
import { MODES, tag } from "./words.js";

const EFFECTS = {
  live: "Drivers will be told when to hold and when to go.",
  shadow: "Standing holds end. New ones are worked out and recorded, but no driver is told.",
  off: "Every standing hold ends at once, and drivers get no advice at all, not even to wait for a published time or a connection.",
};

function consequences({ id: route, trial }, wanted, resumes) {
  const own = Object.entries(desk.overview.route_modes).map(([name, mode]) => `${name} (${MODES[mode]})`);
  const inTrial = route === undefined ? desk.ranking.routes.some((each) => each.trial) : trial;
  return [
    EFFECTS[wanted],
    route === undefined && desk.mine.length > 0 && "This covers every route, not only yours.",
    route === undefined && own.length > 0 && `These routes have a setting of their own, which will be dropped: ${own.join(", ")}.`,
    inTrial && (resumes ? "The trial will choose the mode again on its routes." : "This overrides the trial until you end the order, and is recorded in its results."),
  ];
}

// `scope` is a route's state, or the overview for every route.
export function modeSwitch(scope) {
  const { id: route, mode, trial } = scope;
  const usual = trial?.mode ?? scope.configured_mode;
  const name = route === undefined ? "all routes" : `route ${scope.name}`;

  function choose(wanted) {
    // "On" for a network that is partly configured as shadow must not put those routes live.
    const resumes = wanted === usual || (wanted === "live" && usual === "mixed");
    // In a demo or a rehearsal the clock runs fast, and no real bus is affected.
    const grave = desk.clock.speed === 1 && (route === undefined || !resumes);
    const title = `Switch control to “${MODES[wanted]}” for ${name}?`;
    const question = grave && { title, text: consequences(scope, wanted, resumes), verb: "Switch" };
    if (wanted !== mode) give({ type: resumes ? "resume" : wanted, route }, question);
  }

  return [
    !(mode in EFFECTS) && tag("warn", MODES[mode]),
    h("div.switch", { role: "group", "aria-label": `Control of ${name}` },
      Object.entries(EFFECTS).map(([each, title]) =>
        h("button", { class: each, title, "aria-pressed": each === mode, disabled: !mayOrder(), onclick: () => choose(each) }, MODES[each]))),
  ];
}
