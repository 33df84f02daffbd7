"""Lines and hubs to try laws on: invented ones, and Boston's from the data folder.

Laws are tuned on TUNING and TUNING_HUBS, and reported on HELD_OUT, BOSTON and HELD_OUT_HUBS.
"""

import math
import os
import random
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from itertools import accumulate, cycle
from pathlib import Path
from zoneinfo import ZoneInfo

from controller.settings.policy import Policy
from controller.studies.simulate.scenario import DISTURBANCES, Scenario, Window
from controller.studies.simulate.stage import Stage
from feeds.timetable import Frequency, Pattern, Route, Service, Stop, Timetable, Trip

DATA = Path(os.environ.get("BUSHOLD_DATA", Path(__file__).parents[2] / "shared" / "data"))
DAY = date(2025, 6, 4)
HOUR_S = 3600
FIRST_S, LAST_S = 5 * HOUR_S, 16 * HOUR_S
DEGREES_PER_S = 5.0 / 111_195
"""Invented buses cover five metres a second, stops included."""


@dataclass(frozen=True)
class Case:
    name: str
    timetable: Timetable
    policy: Policy
    scenario: Scenario
    window: Window

    def stage(self, disturbance: str = "ordinary", **changes: object) -> Stage:
        scenario = self.scenario.but(**DISTURBANCES[disturbance] | changes)
        return Stage(self.timetable, self.policy, scenario, self.window)


@dataclass(frozen=True)
class Line:
    """A frequent line, run in both directions and measured from 07:00."""

    name: str
    minutes: int
    """One way, as published."""
    stops: int
    headways_min: tuple[float, ...]
    """Repeated in turn. With branches, these are the headways on the trunk."""
    scenario: Scenario = field(default_factory=Scenario)
    timepoint_min: float = 5
    layover: float = 0.15
    branch_stops: int = 0
    """If set, trips take turns at two branches of this many stops, at the outer end."""
    two_routes: bool = False
    """The branches have a route each, joined by the `line` setting."""
    frequency_based: bool = False
    blocks: bool = True
    hours: int = 3

    def case(self) -> Case:
        seeded = random.Random(self.name)
        lengths = [seeded.uniform(0.6, 1.4) for _ in range(self.stops - 1)]
        scale = 60 * self.minutes / sum(lengths)
        times = [round(time * scale) for time in accumulate(lengths, initial=0)]
        every = max(round((self.stops - 1) * self.timepoint_min / self.minutes), 1)
        marks = [i % every == 0 and self.stops - 1 - i > every / 2 for i in range(self.stops)]
        marks[-1] = True
        places: dict[str, Stop] = {}
        ways = [
            [self._way(direction, branch, times, marks, places) for branch in self._branches()]
            for direction in (0, 1)
        ]
        trips = self._frequency_trips(ways) if self.frequency_based else self._trips(ways)
        policy = Policy.model_validate({"control": {"line": "trunk"}} if self.two_routes else {})
        window = Window(day=DAY, from_s=7 * HOUR_S, to_s=(7 + self.hours) * HOUR_S)
        return Case(self.name, timetable(trips, places), policy, self.scenario, window)

    def _branches(self) -> str:
        return "AB" if self.branch_stops else "A"

    def _way(
        self, direction: int, branch: str, times: list[int], marks: list[bool], places: dict
    ) -> tuple[str, Pattern, tuple[int, ...]]:
        names = []
        for i, time in enumerate(times):
            outer = branch if i < self.branch_stops else ""
            side = "" if i in (0, self.stops - 1) else "io"[direction]
            names.append(name := f"{self.name}-{i}{outer}{side}")
            north = 0.01 * (outer == "B") * (self.branch_stops - i) / max(self.branch_stops, 1)
            places[name] = Stop(name, name, north, time * DEGREES_PER_S)
        order = -1 if direction else 1
        offsets = tuple(abs(time - times[::order][0]) for time in times[::order])
        return branch if self.two_routes else "A", pattern(names[::order], marks[::order]), offsets

    def _trips(self, ways: list) -> list[Trip]:
        """Each bus goes in and comes back, and then takes the first start that it is rested for."""
        turn_s = round(60 * self.minutes * (1 + self.layover))
        trips, start_s, free_at = [], FIRST_S, {}
        for number, headway_min in enumerate(cycle(self.headways_min)):
            if start_s >= LAST_S:
                break
            branch = number % len(ways[0])
            rested = [bus for bus, at in free_at.items() if bus[0] == branch and at <= start_s]
            bus = min(rested, key=free_at.get, default=(branch, len(free_at)))
            free_at[bus] = start_s + 2 * turn_s
            for direction in (0, 1):
                route, stops, offsets = ways[direction][branch]
                name, leaves_s = f"{number}-{direction}", start_s + direction * turn_s
                block = f"block-{bus[1]}" if self.blocks else ""
                trips.append(
                    Trip(name, route, "all", stops, leaves_s, offsets, offsets, direction, block)
                )
            start_s += round(60 * headway_min)
        return trips

    def _frequency_trips(self, ways: list) -> list[Trip]:
        every = (Frequency(FIRST_S, LAST_S, round(60 * self.headways_min[0])),)
        return [
            Trip(f"way-{way}", route, "all", stops, FIRST_S, times, times, way, frequencies=every)
            for way, [(route, stops, times)] in enumerate(ways)
        ]


@dataclass(frozen=True)
class Hub:
    """Routes that meet at a pulse. Each runs through the hub, so each both feeds and waits."""

    name: str
    routes: int
    headway_min: int
    dwell_s: int
    """The published time at the hub, which is all the slack that a connection has."""
    changing: float
    """Riders between each pair of routes at each pulse."""
    boardings_per_h: float = 20
    walk_s: int = 0
    max_wait_s: int = 600
    noise: float = 0.18
    breakdowns: float = 0.04
    blocks: bool = False
    """Buses run back and forth, so that a long wait can make the next pulse late."""
    hours: int = 8

    def case(self) -> Case:
        seeded, places, trips = random.Random(self.name), {"HUB": Stop("HUB", "Hub", 0, 0)}, []
        for number in range(self.routes):
            arm_s = seeded.choice((900, 1080, 1260, 1440))
            trips += self._route(f"R{number + 1}", arm_s, math.pi * number / self.routes, places)
        scenario = Scenario(
            boardings_per_h=self.boardings_per_h,
            board_s=2.0,
            slack=0.07,
            noise=self.noise,
            pace_sd=0.04,
            snags_per_h=1.0,
            snag_s=150,
            stalled=self.breakdowns,
            stall_s=1200,
            start_delay_s=30,
        )
        rule = {"stop": "HUB", "riders": self.changing, "walk_s": self.walk_s}
        policy = Policy.model_validate({"transfers": [rule | {"max_wait_s": self.max_wait_s}]})
        window = Window(day=DAY, from_s=6 * HOUR_S, to_s=(6 + self.hours) * HOUR_S)
        case = Case(self.name, timetable(trips, places), policy, scenario, window)
        return _with_known_demand(case)

    def _route(self, route: str, arm_s: int, angle: float, places: dict) -> list[Trip]:
        steps = range(-6, 7)
        names = [f"{route}-{step + 6}" if step else "HUB" for step in steps]
        for step, name in zip(steps, names, strict=True):
            away = step * arm_s / 6 * DEGREES_PER_S
            places.setdefault(
                name, Stop(name, name, away * math.sin(angle), away * math.cos(angle))
            )
        stops = pattern(names, [step % 2 == 0 for step in steps])
        arrivals = tuple((step + 6) * arm_s // 6 + self.dwell_s * (step > 0) for step in steps)
        departures = tuple((step + 6) * arm_s // 6 + self.dwell_s * (step >= 0) for step in steps)
        headway_s = 60 * self.headway_min
        # Without blocks of its own, every trip has a fresh bus, so one pulse cannot delay the next.
        buses = math.ceil((arrivals[-1] + 120) / headway_s) if self.blocks else LAST_S
        return [
            Trip(
                f"{route}-{n}", route, "all", stops, pulse_s - departures[6], arrivals, departures,
                direction=0, block=f"{route}-{n % buses}",
            )
            for n, pulse_s in enumerate(range(FIRST_S, LAST_S + 2 * HOUR_S, headway_s))
        ]  # fmt: skip


def _with_known_demand(case: Case) -> Case:
    """Tell the engine the mean numbers of riders, as an agency that counts them would."""
    routes = {}
    for way, demand in case.stage().demands.items():
        hub, boarding = way.stops.index("HUB"), demand.boarding.mean(axis=0)
        aboard = (boarding - demand.alighting.mean(axis=0))[: hub + 1].sum()
        downstream = boarding[hub + 1 :].sum()
        routes[way.route] = {"riders_aboard": aboard, "riders_downstream": downstream}
    policy = Policy.model_validate(case.policy.model_dump(exclude_unset=True) | {"routes": routes})
    return Case(case.name, case.timetable, policy, case.scenario, case.window)


@dataclass(frozen=True)
class Boston:
    """A route of the MBTA's timetable for Sunday 2024-08-11, with invented riders."""

    route: str
    scenario: Scenario = field(default_factory=Scenario)

    @property
    def name(self) -> str:
        return f"boston-{self.route}"

    def case(self) -> Case:
        window = Window(
            day=date(2024, 8, 11), from_s=12 * HOUR_S, to_s=17 * HOUR_S, routes=(self.route,)
        )
        return Case(self.name, _boston(), Policy(), self.scenario, window)


@cache
def _boston() -> Timetable:
    from feeds.gtfs.reader import read_gtfs

    return read_gtfs(DATA / "mbta" / "gtfs.zip")


def pattern(stops: list[str], timepoints: list[bool]) -> Pattern:
    always = (True,) * len(stops)
    sequences = tuple(range(1, len(stops) + 1))
    return Pattern(tuple(stops), sequences, tuple(timepoints), always, always, always)


def timetable(trips: list[Trip], places: dict[str, Stop]) -> Timetable:
    return Timetable(
        ZoneInfo("UTC"),
        places,
        {trip.route: Route(trip.route, trip.route) for trip in trips},
        {trip.id: trip for trip in trips},
        {"all": Service((True,) * 7, date(2020, 1, 1), date(2060, 1, 1))},
    )


def _riders(per_h: float, shape: str = "even", **more: float) -> Scenario:
    return Scenario(boardings_per_h=per_h, shape=shape, **more)


TUNING = (
    Line("short-5", 25, 20, (5,), _riders(100)),
    Line("long-6", 55, 40, (6,), _riders(90, "centre")),
    Line("heavy-4", 40, 30, (4,), _riders(130, "commute"), timepoint_min=4),
    Line("light-10", 40, 30, (10,), _riders(45, slack=0.05), timepoint_min=7),
    Line("uneven-7", 35, 26, (5, 9, 6, 8), _riders(80, "commute", slack=0.0)),
    Line("branches-5", 45, 32, (5,), _riders(90), branch_stops=9),
    Line("frequency-6", 35, 28, (6,), _riders(100, "centre"), frequency_based=True),
    Line("noisy-8", 45, 34, (8,), _riders(110, noise=0.24, slack=0.08), blocks=False),
    Line("no-layover-7", 80, 41, (7,), _riders(50, ride_scale_s=7200), 8, layover=0),
    Line("doors-shut-6", 36, 28, (6,), _riders(90, latecomers_board=False)),
    Line("tight-7", 40, 30, (7,), _riders(85, "centre", slack=-0.1), layover=0.18),
    Line("slow-start-8", 34, 26, (8,), _riders(80, start_delay_s=150), layover=0.22),
    Line("timed-12", 42, 30, (12,), _riders(70, timed_share=0.4), hours=4),
)
HELD_OUT = (
    Line("short-8", 28, 22, (8,), _riders(90, "commute")),
    Line("long-5", 60, 45, (5,), _riders(80, slack=0.05), timepoint_min=6),
    Line("heavy-6", 42, 32, (6,), _riders(140, "centre", noise=0.2)),
    Line("light-7.5", 38, 30, (7.5,), _riders(55, "centre", slack=0.01)),
    Line("uneven-6", 40, 30, (4, 7, 7), _riders(100), layover=0.12),
    Line("branches-4", 40, 30, (4,), _riders(85, "commute"), branch_stops=8, two_routes=True),
    Line("frequency-5", 45, 35, (5,), _riders(90, slack=0.06), frequency_based=True),
    Line("no-layover-6", 90, 45, (6,), _riders(45, ride_scale_s=10_800, slack=0.04), 8, layover=0),
    Line("doors-shut-7", 44, 33, (7,), _riders(85, "commute", latecomers_board=False), 6),
    Line("tight-6", 36, 28, (6,), _riders(95, slack=-0.1), layover=0.2),
    Line("slow-start-7", 40, 30, (7,), _riders(90, "centre", start_delay_s=180), layover=0.2),
    Line("timed-14", 38, 28, (14,), _riders(75, "commute", timed_share=0.5), hours=4),
)
BOSTON = (Boston("749"), Boston("741"), Boston("111"), Boston("32"))
"""The four of the ten routes that run every twelve minutes or better that afternoon."""
TUNING_HUBS = (
    Hub("four-30", 4, 30, 180, 2.5),
    Hub("three-60", 3, 60, 240, 3, walk_s=45),
    Hub("six-20", 6, 20, 120, 1, boardings_per_h=30),
)
HELD_OUT_HUBS = (
    Hub("five-30", 5, 30, 180, 2, boardings_per_h=25, walk_s=30),
    Hub("four-45", 4, 45, 150, 3, noise=0.22, breakdowns=0.05),
    Hub("four-30-blocks", 4, 30, 240, 2, blocks=True),
)
