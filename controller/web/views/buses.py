"""Where each bus is along its route, and how it stands to the timetable and the bus ahead."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass

from controller.engine.core import Engine
from controller.engine.network.headways import headways
from controller.engine.network.schedule import Journey
from controller.engine.observe.reporting import next_report
from controller.engine.state.runs import Run
from controller.reports.scores import BUNCHED_SHARE, EARLY_S, FREQUENT_S, LATE_S
from controller.reports.ways import Way, lay_out, way_of
from controller.web.pacing import Steps
from controller.web.views.shapes import Condition

WIDE_SHARE = 1.75
"""A gap of this many planned headways is a hole in the service."""


@dataclass(slots=True)
class Sighting:
    journey: Journey
    run: Run
    way: Way
    along_s: float
    overdue_s: float
    """How long ago the next report should have come."""
    leader: str | None = None
    gap_s: float | None = None
    planned_gap_s: float | None = None
    condition: Condition = "fine"


def fraction(way: Way, along_s: float) -> float:
    return round(min(max(along_s / way.length_s, 0), 1), 4)


class Buses:
    """Made anew when a reload replaces the engine."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._ways: dict[str, list[Way]] = {}

    def ways(self, route: str) -> list[Way]:
        if route not in self._ways:
            network = self.engine.network
            trips = (c.trips[len(c.trips) // 2] for c in network.route_courses(route))
            self._ways[route] = lay_out(trips, network.timetable)
        return self._ways[route]

    def by_route(self) -> Steps[dict[str, list[str]]]:
        trips, vehicles = self.engine.network.timetable.trips, defaultdict(list)
        current = self.engine.state.current.copy()
        for count, (vehicle, key) in enumerate(current.items()):
            vehicles[trips[key[1]].route].append(vehicle)
            if not count % 200:
                yield
        return vehicles

    def on_route(self, vehicles: list[str], route: str, now: float) -> Steps[list[Sighting]]:
        """The buses of one route, the furthest along first."""
        found: dict[str, Sighting] = {}
        for vehicle in vehicles:
            bus = self.sight(vehicle, now)
            if bus is not None and bus.journey.trip.route == route:
                found[vehicle] = bus
            yield
        silent_s = self.engine.network.limits.silent_s
        for bus in found.values():
            leader = found.get(bus.leader or "")
            if leader and leader.way is bus.way and max(leader.overdue_s, bus.overdue_s) < silent_s:
                # Fresher than the gap at the last checkpoint, and it agrees with the picture.
                bus.gap_s = abs(leader.along_s - bus.along_s)
            bus.condition = "silent" if bus.overdue_s >= silent_s else self._condition(bus, now)
        return sorted(found.values(), key=lambda bus: -bus.along_s)

    def sight(self, vehicle: str, now: float) -> Sighting | None:
        """None unless the vehicle is somewhere on a trip."""
        state = self.engine.state
        key = state.current.get(vehicle)
        run = state.runs.get((key, vehicle)) if key else None
        if run is None or run.closed or run.index < 0 or state.dropped(run.key, run.index):
            return None
        journey = self.engine.schedule.journey(run.key)
        trip, course = journey.trip, journey.course
        awaited = next_report(state, journey, run.index, run.reports_all)
        if awaited is None:
            return None
        forecast = self.engine.forecaster.of_run(journey, run)
        # The engine's own time may be up to a minute behind.
        overdue_s = now - forecast.report_at
        if awaited == course.last and overdue_s >= self.engine.network.limits.silent_s:
            # Many feeds never report the last stop.
            return None
        leaves_at = (
            forecast.likely.start.leaves_at
            if forecast.standing
            else forecast.last_heard.start.leaves_at
        )
        gone = min(max(now - leaves_at, 0) / max(forecast.report_at - leaves_at, 1), 1)
        offset_s = run.offset_s + gone * (trip.arrivals[awaited] - run.offset_s)
        way = way_of(trip, self.ways(trip.route))
        places = way.places[trip.pattern]
        after = min(bisect_right(trip.arrivals, offset_s), awaited)
        leaves_s, arrives_s = trip.departures[after - 1], trip.arrivals[after]
        share = min(max((offset_s - leaves_s) / max(arrives_s - leaves_s, 1), 0), 1)
        along_s = places[after - 1] + share * (places[after] - places[after - 1])
        bus = Sighting(journey, run, way, along_s, overdue_s)
        self._space(bus)
        return bus

    def _space(self, bus: Sighting) -> None:
        """The gap to the bus that really came before, as both left the last checkpoint."""
        state, journey, mark = self.engine.state, bus.journey, bus.run.leg_start
        calls = state.calls.get(journey.course.points.get(mark, ""), [])
        for place in range(len(calls) - 1, 0, -1):
            if calls[place].key == journey.key:
                own, ahead = calls[place], calls[place - 1]
                planned_s = headways(self.engine.schedule, journey, mark).before_s
                if planned_s:
                    bus.planned_gap_s, bus.gap_s = planned_s, abs(own.leaves_at - ahead.leaves_at)
                    waiting_to_start = mark == 0 and own.leaves_at > state.now
                    bus.leader = None if waiting_to_start else state.vehicle_on.get(ahead.key)
                return

    def _condition(self, bus: Sighting, now: float) -> Condition:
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
            # Where branches interleave, a minute's planned gap is easily tripled.
            if bus.gap_s > max(WIDE_SHARE * bus.planned_gap_s, bus.planned_gap_s + 120):
                return "gap"
        if bus.run.keeps_timetable and not bus.journey.headway_s:
            late_s = lateness(bus)
            return "late" if late_s > LATE_S else "early" if late_s < -EARLY_S else "fine"
        return "fine"


def lateness(bus: Sighting) -> float:
    """A bus whose report is overdue is at least that much later than it was."""
    return bus.run.late_s + max(bus.overdue_s, 0)
