"""The demo's running account, and its last words."""

import math
from datetime import datetime
from itertools import pairwise

import numpy as np
from rich.console import Console

from controller.engine.messages import Clear, Command, Connection, Outcome, StopEvent
from controller.measures.summary import summarise
from controller.measures.visits import VisitTable
from controller.report import figures
from controller.report.text import print_blocks
from controller.studies.replay.report.overview import overview
from controller.studies.simulate.riders import Trace
from controller.web.service import RunningDaemon

FREQUENT_ROUTE = "1"
NOTABLE_HOLD_S = 60
BULLETIN_EVERY_S = 600
BUNCHED_S = 60
GAPS_KEPT = 2
WHY = {"regularity": "to even out the gaps", "dispatcher": "on the dispatcher's order"}


class Commentary:
    def __init__(self, service: RunningDaemon, url: str) -> None:
        self._service, self._url = service, url
        self._timetable = service.setup.timetable
        self._console = Console(highlight=False, markup=False, soft_wrap=True)
        self.new_day(math.inf)

    def say(self, text: str, style: str = "") -> None:
        self._console.print(text, style=style)

    def new_day(self, from_time: float) -> None:
        """Say nothing before that time, while the first buses fill the town."""
        self._from, self._bulletin_at = from_time, from_time
        self._table = VisitTable(self._timetable, self._service.setup.settings, advice_sent=True)
        self._departures: dict[tuple[int, str], list[float]] = {}
        self._connections: dict[str, dict[str, Connection]] = {}
        self._announced: set[tuple[str, str]] = set()

    def hear(self, outcome: Outcome) -> None:
        self._table.add(outcome)
        for record in outcome.records:
            if isinstance(record, Connection):
                self._connections.setdefault(record.id, {})[record.feeder_route] = record
            elif isinstance(record, StopEvent) and record.type == "departure":
                self._note_departure(record)
        for output in outcome.outputs:
            if not isinstance(output, Command):
                self._announce_leaving(output)
            elif output.issued_at >= self._from:
                self._announce_hold(output)

    def passing(self, now: float) -> None:
        if now >= self._bulletin_at:
            gaps = [b - a for times in self._departures.values() for a, b in pairwise(times)]
            self._bulletin_at += BULLETIN_EVERY_S
            bunched = sum(gap < BUNCHED_S for gap in gaps) / max(len(gaps), 1)
            mode = self._service.engine.adviser.mode(FREQUENT_ROUTE)
            self.say(
                f"{self._clock(now)}  Control is {'on' if mode == 'live' else 'off'}. On route "
                f"{FREQUENT_ROUTE}, {bunched:.0%} of buses are bunched. {self._url}",
                "bold",
            )

    def sum_up(self, now: float, trace: Trace, uncontrolled: Trace) -> None:
        self.say(f"\nLarkhaven today, up to {self._clock(now)}:\n", "bold")
        print_blocks(overview(summarise(self._table), "simulation"))
        times_s = np.array([*_times(trace), *_times(uncontrolled)])
        over = times_s[:, ~np.isnan(times_s).any(axis=0)]
        if over.size:
            wait_s, ride_s, free_wait_s, free_ride_s = over.mean(axis=1)
            self.say(
                f"\nThe mean of {over.shape[1]:,} rides: {wait_s:.0f} s waiting, {ride_s:.0f} s "
                "aboard.\nThe same riders in the same traffic with no control: "
                f"{free_wait_s:.0f} s waiting, {free_ride_s:.0f} s aboard."
            )

    def _note_departure(self, stop_event: StopEvent) -> None:
        if stop_event.route == FREQUENT_ROUTE:
            times = self._departures.setdefault((stop_event.direction, stop_event.stop), [])
            times[:] = [*times[-GAPS_KEPT:], stop_event.time]

    def _announce_hold(self, command: Command) -> None:
        reason, extra_s = command.reason, command.hold_s - command.layover_s
        routine = reason == "timetable" or (reason == "regularity" and extra_s < NOTABLE_HOLD_S)
        if (
            command.action == "go"
            or command.shadow
            or routine
            or (command.id, reason) in self._announced
        ):
            return
        self._announced.add((command.id, reason))
        about = self._about(command.issued_at, command.route, command.vehicle)
        place = self._timetable.stops[command.stop].name
        if reason == "transfer":
            self.say(
                f"{about} waits at {place} for riders from {figures.routes(command.feeders)}",
                "cyan",
            )
        else:
            self.say(f"{about} holds {extra_s} s at {place} {WHY[reason]}")

    def _announce_leaving(self, clear: Clear) -> None:
        """A connection's state can change until the bus leaves, so only the last is announced."""
        records = list(self._connections.pop(clear.id, {}).values())
        missed = [record.feeder_route for record in records if record.state != "made"]
        if (
            records
            and clear.time >= self._from
            and (missed or (clear.id, "transfer") in self._announced)
        ):
            riders = (
                f"without the riders from {figures.routes(missed)}" if missed else "with everyone"
            )
            about = self._about(clear.time, records[0].route, clear.vehicle)
            self.say(f"{about} leaves {riders}", "cyan")

    def _about(self, time: float, route: str, vehicle: str) -> str:
        return f"{self._clock(time)}  Route {route}, bus {vehicle}"

    def _clock(self, time: float) -> str:
        return f"{datetime.fromtimestamp(time, self._timetable.zone):%H:%M}"


def _times(trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    """Each ride's wait and time aboard, which are NaN until it is over."""
    boarded_at = np.array(trace.boarded_at)
    return boarded_at - trace.came_at, np.array(trace.arrived_at)[trace.got_off] - boarded_at
