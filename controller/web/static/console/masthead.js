// The top of the console: the clock, feed health, the master switch, banners and totals.

import { changed, desk } from "./desk.js";
import { h, part, render } from "./dom.js";
import { modeSwitch } from "./orders.js";
import { count, NONE, percent, tag, timeOfDay } from "./words.js";

const MODE_BANNERS = {
  paused: ["Control is off.", "No bus is held for spacing or connections."],
  shadow: ["Shadow mode.", "Holds are worked out and recorded, but no driver is told."],
};

export function drawTime() {
  const { clock, trouble, overview } = desk;
  render(
    part("time"),
    h("b", timeOfDay(trouble ? overview.now : clock.now(), "medium")),
    clock.speed !== 1 && tag("", `${+clock.speed.toFixed(1)}× speed`),
  );
}

function feedState({ status, ready, last_event_at }) {
  if (desk.trouble) return ["bad", "No contact"];
  if (status === "stale") return ["bad", "Feed stale"];
  if (status === "degraded" || !ready) return ["bad", "Needs attention"];
  return last_event_at === null ? ["", "No events yet"] : ["good", "Feed healthy"];
}

function showFeed() {
  changed({ board: "Feed" });
  part("boards").scrollIntoView({ block: "nearest" });
}

export function drawBanners() {
  const { trouble, overview, session } = desk;
  const banner = (kind, lead, text) => h("p.banner", { class: kind }, lead && h("b", lead, " "), text);
  if (trouble) {
    const since = overview ? `This is how things stood at ${timeOfDay(overview.now, "medium")}. ` : "";
    return render(part("banners"), banner("bad", trouble, `${since}Trying again.`));
  }
  const mode = MODE_BANNERS[overview.mode];
  render(
    part("banners"),
    overview.health.alarms.map((alarm) => banner("bad", "Alarm:", alarm.text)),
    mode ? banner("warn", mode[0], [mode[1], " ", session.notice]) : session.notice && banner("", "", session.notice),
  );
}

export function drawMasthead() {
  const { overview, ranking, session } = desk;
  const [kind, text] = feedState(overview.health);
  render(
    part("status"),
    h("button.plain.feed", { class: kind, onclick: showFeed }, text),
    session.name !== "local" && h("span.soft", session.name, !session.may_dispatch && " (view only)"),
    h("div.control", h("b", "Control"), overview.mode === "mixed" && tag("warn", "Varies by route"), modeSwitch(overview)),
  );
  const figure = (name, value, kind) => h("div", h("dt", name), h("dd", { class: kind }, value));
  render(
    part("figures"),
    figure("Buses", count(ranking.buses)),
    figure("Bunched", ranking.buses ? count(ranking.bunched) : NONE, ranking.bunched > 0 && "bad"),
    figure("Holding", ranking.buses ? count(overview.holding) : NONE),
    figure("Holds obeyed", percent(overview.obeyed_share)),
  );
}
