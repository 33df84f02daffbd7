"""From the engine's records to what each bus did at each stop, and where it was holding."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

from controller.engine.messages import Compliance, Outcome, StopEvent
from controller.engine.network.course import Course
from controller.engine.network.lines import Network
from feeds.timetable import Trip

ON_CUE_S = 20
"""A bus that leaves this close to a time is taken to have waited for it."""
HABIT = 0.4
"""A route's buses are taken to hold if this share of them leave on cue."""
CLEARLY_EARLY_S = 60
SPIKE = 1.5
"""Departures alone show a habit only if this many times as many are on cue as are just after.
Chance gives about 1, and the margin over that is a judgement."""


@dataclass(slots=True)
class Call:
    arrived_at: float | None = None
    left_at: float | None = None
    load_in: float | None = None
    load_out: float | None = None
    planned_gap_s: float | None = None
    gap_s: float | None = None
    """Since the bus before was seen here."""
    advised_at: float | None = None
    held: bool = False
    """The bus may have stood here for longer than its riders needed."""

    @property
    def load(self) -> float | None:
        return self.load_in if self.load_out is None else self.load_out

    @property
    def seen_at(self) -> float | None:
        return self.left_at if self.arrived_at is None else self.arrived_at


@dataclass(slots=True)
class Journey:
    trip: Trip
    course: Course
    service_date: date
    start_s: int
    base: float
    """The published start in Unix seconds."""
    calls: dict[int, Call] = field(default_factory=dict)

    def due_out_s(self, visit: int) -> int:
        """The published departure, in seconds after the start."""
        return self.trip.departures[self.course.leave[visit]]


def gather(network: Network, outcomes: Iterable[Outcome]) -> list[Journey]:
    """In order of their published starts."""
    found: dict[tuple[date, int, str, str], Journey] = {}
    latest: dict[tuple[str, str], Call] = {}
    for outcome in outcomes:
        for record in outcome.records:
            if isinstance(record, Compliance):
                if call := latest.get((record.vehicle, record.stop)):
                    call.advised_at = record.depart_at
            elif isinstance(record, StopEvent) and (journey := _journey(network, found, record)):
                call = journey.calls.setdefault(record.index, Call())
                latest[record.vehicle, record.stop] = call
                call.planned_gap_s = record.headway_s
                if record.type == "arrival":
                    call.arrived_at, call.load_in = record.time, record.load
                else:
                    call.left_at, call.load_out = record.time, record.load
    journeys = [found[key] for key in sorted(found)]
    _measure_gaps(journeys)
    _mark_holds(journeys)
    return journeys


def _journey(
    network: Network, found: dict[tuple[date, int, str, str], Journey], record: StopEvent
) -> Journey | None:
    key = (record.service_date, record.start_s, record.trip, record.vehicle)
    if key not in found:
        # A journal can reach back to a timetable that has since been replaced.
        trip = network.timetable.trips.get(record.trip)
        if trip is None or trip.route not in network.controls:
            return None
        base = network.timetable.day_start(record.service_date) + record.start_s
        found[key] = Journey(trip, network.course(trip), record.service_date, record.start_s, base)
    stops = found[key].trip.pattern.stops
    return found[key] if record.index < len(stops) and stops[record.index] == record.stop else None


def _measure_gaps(journeys: list[Journey]) -> None:
    calls: dict[str, list[tuple[float, Call]]] = defaultdict(list)
    for journey in journeys:
        for visit, point in journey.course.points.items():
            call = journey.calls.get(visit, Call())
            # A bus may reach its first stop long before it takes riders on.
            if (time := call.seen_at if visit else call.left_at) is not None:
                calls[point].append((time, call))
    for seen in calls.values():
        times = sorted(time for time, _ in seen)
        for time, call in seen:
            if place := bisect_left(times, time):
                call.gap_s = time - times[place - 1]


def _mark_holds(journeys: list[Journey]) -> None:
    """Find the routes whose buses wait for advice, or for the published time.

    On those, every bus that had cause to wait is marked, whatever it then did. Picking out only
    the long stays would leave a sample of dwells that is too short.
    """
    suspects: dict[tuple[str, str], list[Call]] = defaultdict(list)
    tested: Counter[tuple[str, str]] = Counter()
    on_cue: Counter[tuple[str, str]] = Counter()
    just_after: Counter[tuple[str, str]] = Counter()
    for journey in journeys:
        for visit, call in journey.calls.items():
            if not visit or visit not in journey.course.points or call.seen_at is None:
                continue
            due_at = journey.base + journey.due_out_s(visit)
            for cause, cue_at in (("advice", call.advised_at), ("timetable", due_at)):
                habit, blind = (journey.trip.route, cause), call.arrived_at is None
                if cue_at is None:
                    continue
                if call.seen_at >= cue_at + ON_CUE_S * blind:
                    just_after[habit] += blind and call.seen_at < cue_at + 3 * ON_CUE_S
                    continue
                suspects[habit].append(call)
                telling = call.arrived_at is None or call.arrived_at < cue_at - CLEARLY_EARLY_S
                if telling and call.left_at is not None:
                    tested[habit] += 1
                    on_cue[habit] += -ON_CUE_S <= call.left_at - cue_at <= CLEARLY_EARLY_S
    for habit, calls in suspects.items():
        # With no evidence either way, a bus that had cause to wait is taken to have waited.
        needed = max(HABIT * tested[habit], SPIKE * just_after[habit])
        for call in calls if on_cue[habit] >= needed else ():
            call.held = True
