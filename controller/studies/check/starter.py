"""The text of a first configuration."""

import json
from collections.abc import Iterator
from datetime import date

from controller.engine.network.lines import Network
from controller.engine.network.schedule import Schedule
from controller.settings.control import Control
from controller.settings.policy import Policy
from controller.studies.check.cautions import unlikely_stands
from controller.studies.check.pulses import Pulse, find_pulses
from controller.studies.check.routes import Days, RouteSummary, summarise_routes
from feeds.timetable import TIMED, Timetable

MOST_PULSES = 20

_OPENING = """\
## A bushold configuration. It works as it stands: only timetable.gtfs is required.
## Lines that start with one # are settings. To use one, remove its # and its table's.
## After each change, `bushold check` on this file says what will be controlled.

[timetable]
## A zip or a folder. Paths are relative to this file.
gtfs = {gtfs}

## The broker that vehicles publish to. Unset, bushold runs its own, for trying things out.
# [mqtt]
# url = "mqtt://127.0.0.1:1883"
# prefix = "bushold"

## The dispatcher console and the driver displays.
# [http]
# listen = "127.0.0.1:8080"

## The journal.
# [state]
# dir = "state"

## Defaults for every route.
[control]
## In shadow, bushold decides and records but tells no driver. Write "live" when you are ready.
mode = "shadow"
# law = "{control.law}"
## The longest hold to keep buses apart.
# max_hold_s = {control.max_hold_s:g}
## The longest wait for a late feeder, past the published departure.
# max_wait_s = {control.max_wait_s:g}
## Your on-time window, for holds and for every report.
# on_time_early_s = {control.on_time_early_s:g}
# on_time_late_s = {control.on_time_late_s:g}
## Riders on a full bus.
# capacity = {control.capacity:g}
"""


def toml(value: str | list[str]) -> str:
    """Whatever is not printable is escaped, so that no name can end a line or a comment."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in text)


def starter(gtfs: str, timetable: Timetable, today: date) -> tuple[str, int]:
    """The configuration, and the number of pulses that it suggests."""
    days = Days(timetable, today)
    day, declared = days.busiest(), any(row.kind == TIMED for row in timetable.transfers)
    pulses = find_pulses(timetable, day)[:MOST_PULSES] if day and not declared else []
    summaries = summarise_routes(Schedule(Network(timetable, Policy())), days)
    lines = [_OPENING.format(gtfs=toml(gtfs), control=Control()), *_route(summaries)]
    lines += _stands(timetable, summaries)
    if declared:
        lines.append("## The timed transfers in transfers.txt are protected already.")
    elif pulses:
        lines.append("## The timetable declares no timed transfers, but buses meet at these stops.")
        lines.append("## Use the entries for the connections that buses should wait for.")
    else:
        lines.append("## The timetable declares no timed transfers, and no routes regularly meet.")
    for pulse in pulses:
        lines += _transfers(pulse, timetable)
    return "\n".join(lines) + "\n", len(pulses)


def _stands(timetable: Timetable, summaries: list[RouteSummary]) -> Iterator[str]:
    stops = unlikely_stands(timetable, (stop for route in summaries for stop in route.stands))
    if stops:
        yield "## Names that suggest a place where no bus can stand. 0 bars holding there."
    for stop in stops:
        yield f"## {toml(stop.name)}"
        yield f"# [stops.{toml(stop.id)}]"
        yield "# max_hold_s = 0"
        yield ""


def _route(summaries: list[RouteSummary]) -> Iterator[str]:
    busiest = max(summaries, key=lambda summary: (summary.held, summary.runs))
    yield f"## A route can override any [control] key. The busiest is {toml(busiest.route.name)},"
    yield "## and these are the stops at which it will be held unless you choose others."
    yield f"# [routes.{toml(busiest.route.id)}]"
    yield f"# checkpoints = {toml(list(busiest.checkpoints))}"
    yield f"# riders_aboard = {Control().riders_aboard:g}"
    yield ""


def _transfers(pulse: Pulse, timetable: Timetable) -> Iterator[str]:
    routes = sorted({timetable.routes[route].name for pair in pulse.meetings for route in pair})
    name = timetable.stops[pulse.stop].name if pulse.stop in timetable.stops else pulse.stop
    yield ""
    yield f"## {toml(name)}: {sum(pulse.meetings.values())} connections a day among {toml(routes)}."
    # An entry that names no routes covers them all, which is what a real pulse wants.
    for pair in sorted(pulse.meetings) if len(pulse.meetings) <= 2 else [None]:
        yield "# [[transfers]]"
        yield f"# stop = {toml(pulse.stop)}"
        if pulse.from_stop != pulse.stop:
            yield f"# from_stop = {toml(pulse.from_stop)}"
            yield f"# walk_s = {pulse.walk_s}"
        if pair:
            yield f"# from_route = {toml(pair[0])}"
            yield f"# to_route = {toml(pair[1])}"
