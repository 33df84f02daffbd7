// The top of the console: the clock, feed health, the master switch, banners and totals.

import { send } from "../api.js";
import { h, part, render } from "../dom.js";
import { showBoard } from "./boards/tabs.js";
import { desk, myRoutes, routesOnTrial } from "./desk.js";
import { toast } from "./dialogs.js";
import { modeSwitch } from "./modes.js";
import { count, NONE, percent, tag, timeOfDay } from "./words.js";

const MODE_BANNERS = {
  off: ["Control is off.", "Drivers get no advice."],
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

function feedState({ status, ready, last_event_at, standby }) {
  if (desk.trouble) return ["bad", "No contact"];
  if (standby) return ["", "Standing by"];
  if (status === "stale") return ["bad", "Feed stale"];
  if (status === "degraded" || !ready) return ["bad", "Needs attention"];
  return last_event_at === null ? ["", "No events yet"] : ["good", "Feed healthy"];
}

function signOut() {
  send("sign-out", {}).then(() => location.assign(`${location.origin}/sign-in`), () => toast("No answer from bushold. You may still be signed in.", true, signOut));
}

function trialNotice(routes) {
  const { day, days } = routes[0].trial;
  const live = routes.filter(({ mode }) => mode === "live").length;
  return [`Trial, day ${day} of ${days}.`, `It switches its routes between On and Shadow by itself. On now: ${live} of ${routes.length}.`];
}

export function drawBanners() {
  const { trouble, overview, session } = desk;
  const banner = (kind, lead, text) => h("p.banner", { class: kind }, lead && h("b", lead, " "), text);
  if (trouble) {
    const since = overview ? `This is how things stood at ${timeOfDay(overview.now, "medium")}. ` : "";
    return render(part("banners"), banner("bad", trouble, `${since}Trying again.`));
  }
  const mode = MODE_BANNERS[overview.mode] ?? (overview.mode === "mixed" && overview.switch && [`${overview.switch.text}.`, ""]);
  const onTrial = routesOnTrial();
  render(
    part("banners"),
    overview.health.standby && banner("warn", "Standing by.", "This console shows the leading daemon's buses, but takes no orders."),
    Object.keys(desk.failed).map((name) => desk.failed[name] && banner("bad", "Not up to date:", `bushold did not give the ${name}. Trying again.`)),
    overview.health.alarms.map((alarm) => banner("bad", "Alarm:", alarm.text)),
    onTrial.length > 0 && banner("", ...trialNotice(onTrial)),
    mode ? banner("warn", mode[0], [mode[1], " ", session.notice]) : session.notice && banner("", "", session.notice),
  );
}

export function drawMasthead() {
  const { overview, session } = desk;
  const [kind, text] = feedState(overview.health);
  render(
    part("status"),
    h("button.plain.feed", { class: kind, onclick: () => showBoard("Feed") }, text),
    session.name !== "local" && h("span.line",
      h("span.soft", session.name, !session.may_dispatch && " (view only)"),
      h("button", { onclick: signOut }, "Sign out")),
    h("div.control", h("b", "Control"), modeSwitch(overview)),
  );
  const conditions = myRoutes().flatMap((route) => route.strips.flat()).map(([, condition]) => condition);
  const [missing, bunched, holding] = ["missing", "bunched", "holding"].map((wanted) => conditions.filter((condition) => condition === wanted).length);
  const buses = conditions.length - missing;
  const figure = (name, value, kind) => h("div", h("dt", name), h("dd", { class: kind }, value));
  render(
    part("figures"),
    figure("Buses", count(buses)),
    figure("Missing", count(missing), missing > 0 && "bad"),
    figure("Bunched", buses ? count(bunched) : NONE, bunched > 0 && "bad"),
    figure("Holding", buses ? count(holding) : NONE),
    figure("Holds obeyed", percent(overview.obeyed_share)),
  );
}
