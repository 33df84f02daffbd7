"""Where each bus is along its route, and how it stands to the timetable and the bus ahead."""

import math
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass

from controller.engine.core import Engine
from controller.engine.network.schedule import Journey
from controller.engine.observe.reporting import sends_departures
from controller.engine.observe.tracking.paths import Paths
from controller.engine.state.runs import DEPARTED, Run
from controller.measures.corridors import Corridor, corridor_of, lay_out
from controller.measures.scores import BUNCHED_SHARE, FREQUENT_S
from controller.outputs.progress import gap_ahead, is_astray, is_on_time, layover, under_way
from controller.web.pacing import Steps
from controller.web.responses.common import Condition, Point
from controller.web.views.terminals import overdue_at
from controller.web.views.timetabled import Timetabled
from feeds.timetable import Trip

WIDE_SHARE = 1.75
"""A gap of this many planned headways is a hole in the service."""
STUCK_S = 300
"""Longer than any red light or boarding."""


@dataclass(slots=True)
class LocatedBus:
    journey: Journey
    run: Run
    way: Corridor
    along_s: float
    overdue_s: float
    """How long ago the next report should have come."""
    leader: str | None = None
    gap_s: float | None = None
    planned_gap_s: float | None = None
    measured_gap_s: float | None = None
    """The gap at the last checkpoint, which `gap_s` may bring up to date."""
    condition: Condition = "fine"
    late_s: float = 0.0
    trouble_since: float = 0.0
    last_fix: Point | None = None

    @property
    def on_time(self) -> bool:
        return is_on_time(self.journey, self.run.index, self.late_s)


def fraction(way: Corridor, along_s: float) -> float:
    return round(min(max(along_s / way.length_s, 0), 1), 4)


def along(way: Corridor, trip: Trip, offset_s: float) -> float:
    """The place on a way of a bus that is so far into its trip's published times."""
    places, last = way.places[trip.pattern], len(trip.arrivals) - 1
    after = min(max(bisect_right(trip.arrivals, offset_s), 1), last)
    leaves_s, arrives_s = trip.departures[after - 1], trip.arrivals[after]
    share = min(max((offset_s - leaves_s) / max(arrives_s - leaves_s, 1), 0), 1)
    return places[after - 1] + share * (places[after] - places[after - 1])


def is_wide(gap_s: float, planned_s: float) -> bool:
    # Where branches interleave, a minute's planned gap is easily tripled.
    return gap_s > max(WIDE_SHARE * planned_s, planned_s + 120)


class BusLocator:
    """Made anew when a reload replaces the engine."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.timetabled = Timetabled(engine)
        self.paths = Paths(engine.network.timetable)
        self._ways: dict[str, list[Corridor]] = {}

    def ways(self, route: str) -> list[Corridor]:
        if route not in self._ways:
            network = self.engine.network
            trips = (c.trips[len(c.trips) // 2] for c in network.route_courses(route))
            self._ways[route] = lay_out(trips, network.timetable)
        return self._ways[route]

    def by_route(self) -> Steps[dict[str, list[str]]]:
        schedule, vehicles = self.engine.schedule, defaultdict(list)
        current = self.engine.state.current.copy()
        for count, (vehicle, key) in enumerate(current.items()):
            vehicles[schedule.trip(key).route].append(vehicle)
            if not count % 200:
                yield
        return vehicles

    def on_route(self, vehicles: list[str], route: str, now: float) -> Steps[list[LocatedBus]]:
        """The buses of one route, the furthest along first."""
        found: dict[str, LocatedBus] = {}
        for vehicle in vehicles:
            bus = self.sight(vehicle, now)
            if bus is not None and bus.journey.trip.route == route:
                found[vehicle] = bus
            yield
        for bus in found.values():
            self._judge(bus, found.get(bus.leader or ""), now)
        return sorted(found.values(), key=lambda bus: -bus.along_s)

    def with_leader(self, vehicle: str, now: float) -> LocatedBus | None:
        """One bus, just as `on_route` would have it."""
        if (bus := self.sight(vehicle, now)) is not None:
            self._judge(bus, self.sight(bus.leader or "", now), now)
        return bus

    def sight(self, vehicle: str, now: float) -> LocatedBus | None:
        """None unless the vehicle is somewhere on a trip."""
        if (found := under_way(self.engine, vehicle, now)) is None:
            return None
        journey, run, forecast, awaited, overdue_s = found
        state, trip = self.engine.state, journey.trip
        leaves_at = (
            forecast.likely.start.leaves_at
            if forecast.standing
            else forecast.last_heard.start.leaves_at
        )
        gone = min(max(now - leaves_at, 0) / max(forecast.report_at - leaves_at, 1), 1)
        offset_s = run.offset_s + gone * (trip.arrivals[awaited] - run.offset_s)
        way = corridor_of(trip, self.ways(trip.route))
        bus = LocatedBus(journey, run, way, along(way, trip, offset_s), overdue_s)
        bus.late_s = self._lateness(bus, now)
        if gap := gap_ahead(self.engine, journey, run):
            bus.planned_gap_s, bus.gap_s, bus.measured_gap_s = gap.planned_s, gap.gap_s, gap.gap_s
            waiting_to_start = run.leg_start == 0 and gap.own.leaves_at > state.now
            bus.leader = None if waiting_to_start else state.vehicle_on.get(gap.ahead.key)
        return bus

    def _lateness(self, bus: LocatedBus, now: float) -> float:
        """A bus whose report is overdue is at least that much later than it was."""
        state, journey, run = self.engine.state, bus.journey, bus.run
        late_s = run.late_s + max(bus.overdue_s, 0)
        if run.index == 0 or run.seen[run.index] & DEPARTED:
            return late_s
        visit = state.visits.get(run.vehicle)
        if visit and visit.command and not visit.command.shadow and visit.command.hold_s:
            return late_s
        # The engine counts on an early bus to wait for its time, but nobody has told this one to.
        there_at = now if sends_departures(state, journey.trip.route) else run.time
        early_s = journey.arrival(run.index) - there_at
        return min(late_s, -early_s) if early_s > 0 else late_s

    def _judge(self, bus: LocatedBus, leader: LocatedBus | None, now: float) -> None:
        limits, track = self.engine.network.limits, bus.run.track
        if (
            leader
            and leader.way is bus.way
            and max(leader.overdue_s, bus.overdue_s) < limits.silent_s
        ):
            # Fresher than the gap at the last checkpoint, and it agrees with the picture.
            bus.gap_s = abs(leader.along_s - bus.along_s)
        bus.condition = "silent" if bus.overdue_s >= limits.silent_s else self._condition(bus, now)
        resting = bus.run.index == 0 and layover(self.engine, bus.run.vehicle)
        if resting and overdue_at(self.engine, resting) <= now < bus.journey.arrival(-1):
            bus.condition = "overdue"
        if track is None or now - track.time > limits.stale_s:
            return
        bus.last_fix = track.point
        if track.astray_since and is_astray(bus.run):
            bus.condition, bus.trouble_since = "off_route", track.astray_since
        elif track.still and track.still_s >= STUCK_S and now - self._free_since(bus) >= STUCK_S:
            bus.condition, bus.trouble_since = "stuck", track.still.time

    def _free_since(self, bus: LocatedBus) -> float:
        """When a standing bus last had a reason to stand: a layover, its time, or a hold."""
        run, journey = bus.run, bus.journey
        if run.seen[run.index] & DEPARTED:
            return 0.0
        if run.index == 0:
            return math.inf
        visit = self.engine.state.visits.get(run.vehicle)
        told_at = visit.command.depart_at if visit and visit.command else 0
        return max(
            journey.departure(run.index), journey.base + run.offset_s + run.leg_late_s, told_at
        )

    def _condition(self, bus: LocatedBus, now: float) -> Condition:
        visit = self.engine.state.visits.get(bus.run.vehicle)
        command = visit.command if visit else None
        if command is not None and command.depart_at > now:
            if command.hold_s > command.layover_s and not command.shadow:
                return "holding"
            if command.layover_s:
                return "layover"
        if bus.gap_s is not None and bus.planned_gap_s and bus.planned_gap_s <= FREQUENT_S:
            if bus.gap_s < BUNCHED_SHARE * bus.planned_gap_s:
                return "bunched"
            if is_wide(bus.gap_s, bus.planned_gap_s):
                return "gap"
        if bus.run.keeps_timetable and not bus.journey.headway_s and not bus.run.doubtful:
            return "fine" if bus.on_time else "late" if bus.late_s > 0 else "early"
        return "fine"
