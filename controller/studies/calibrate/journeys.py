"""Each bus's visits on one trip, with the gaps that it met and where it was holding."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

from msgspec import Struct

from controller.engine.messages import Outcome
from controller.engine.network.course import Course
from controller.engine.network.lines import Network
from controller.measures.visits import StopVisit, VisitTable
from controller.settings.policy import Policy
from feeds.events import Event
from feeds.timetable import Trip

ON_CUE_S = 20
"""A bus that leaves this close to a time is taken to have waited for it."""
HABIT = 0.4
"""A route's buses are taken to hold if this share of them leave on cue."""
CLEARLY_EARLY_S = 60
LEAST_STOOD_SHARE = 0.02
"""Even a quiet route's buses stand at more of their stops than this."""
SPIKE = 1.5
"""Departures alone show a habit only if this many times as many are on cue as are just after.
Chance gives about 1, and the margin over that is a judgement."""


class LegTime(Struct, frozen=True, gc=False):
    """One bus's run over one leg."""

    day_s: int
    """The published departure, in GTFS seconds."""
    scheduled_s: int
    stand_s: int
    """The published dwell at the end."""
    late_s: float
    """On leaving."""
    running_s: float
    exact: bool
    """Timed from a departure to an arrival. Otherwise the time includes one dwell."""
    dwell_s: float | None
    start_delay_s: float | None
    planned_gap_s: float | None
    gap_out_s: float | None
    gap_in_s: float | None
    load: float | None
    boarded: float | None
    """After the first stop, up to the last."""
    boardings: float | None
    """As counted from the first stop, until before the last."""
    has_dwell: bool
    """False where the leg ends the trip."""


@dataclass(slots=True)
class SeenTrip:
    """One vehicle on one trip. Visits are known by their positions in its pattern."""

    trip: Trip
    course: Course
    start_s: int
    base: float
    """The published start in Unix seconds."""
    visits: dict[int, StopVisit] = field(default_factory=dict)
    gaps_s: dict[int, float] = field(default_factory=dict)
    """Since the bus before was seen there."""
    timed_dwells: bool = True
    """False on a route whose log gives each stop one time, as both arrival and departure."""
    held: set[int] = field(default_factory=set)
    """Where it may have stood for longer than its riders needed."""

    leg_times: dict[int, LegTime | None] = field(default_factory=dict)
    """Those measured so far, by the leg's start."""

    def due_out_s(self, visit: int) -> int:
        """The published departure, in seconds after the start."""
        return self.trip.departures[self.course.leave[visit]]


def by_route(journeys: Iterable[SeenTrip]) -> dict[str, list[SeenTrip]]:
    routes: dict[str, list[SeenTrip]] = defaultdict(list)
    for journey in journeys:
        routes[journey.trip.route].append(journey)
    return routes


def shows_dwells(events: Iterable[Event]) -> bool:
    """Whether a log shows how long buses stood. If so, holds must be told apart from dwells."""
    arrived: dict[str, Event] = {}
    departures = stood = 0
    for event in events:
        if event.type == "arrival":
            arrived[event.vehicle] = event
        elif event.type == "departure":
            departures += 1
            if before := arrived.get(event.vehicle):
                here = (before.stop, before.stop_sequence) == (event.stop, event.stop_sequence)
                stood += here and before.trip == event.trip and before.time < event.time
        elif event.type == "position":
            return True
    return stood > LEAST_STOOD_SHARE * departures


def gather(network: Network, outcomes: Iterable[Outcome]) -> list[SeenTrip]:
    """In order of their published starts."""
    table = VisitTable(network.timetable, Policy(), every_stop=True)
    for outcome in outcomes:
        table.add_records(outcome.records)
    found: dict[tuple[date, int, str, str], SeenTrip] = {}
    for visit in table.visits():
        key = (visit.service_date, visit.start_s, visit.trip, visit.vehicle)
        if key not in found:
            trip = table.trip(visit)
            if trip.route not in network.controls:
                continue
            base = network.timetable.day_start(visit.service_date) + visit.start_s
            found[key] = SeenTrip(trip, network.course(trip), visit.start_s, base)
        found[key].visits[visit.index] = visit
    trips = [found[key] for key in sorted(found)]
    stays = [(seen.trip.route, v) for seen in trips for v in seen.visits.values() if v.index]
    timed = Counter(route for route, v in stays if v.arrived_at and v.left_at)
    stood = Counter(route for route, v in stays if (v.left_at or 0) > (v.arrived_at or math.inf))
    for seen in trips:
        seen.timed_dwells = stood[seen.trip.route] >= LEAST_STOOD_SHARE * timed[seen.trip.route]
    _measure_gaps(trips)
    _mark_holds(trips)
    return trips


def _measure_gaps(trips: list[SeenTrip]) -> None:
    calls: dict[str, list[tuple[float, SeenTrip, int]]] = defaultdict(list)
    for seen in trips:
        for index, point in seen.course.points.items():
            visit = seen.visits.get(index)
            # A bus may reach its first stop long before it takes riders on.
            if visit and (time := (index and visit.arrived_at) or visit.left_at):
                calls[point].append((time, seen, index))
    for there in calls.values():
        times = sorted(time for time, _, _ in there)
        for time, seen, index in there:
            if place := bisect_left(times, time):
                seen.gaps_s[index] = time - times[place - 1]


def _mark_holds(trips: list[SeenTrip]) -> None:
    """Find the routes whose buses wait for advice, or for the published time.

    On those, every bus that had cause to wait is marked, whatever it then did. Picking out only
    the long stays would leave a sample of dwells that is too short.
    """
    suspects: dict[tuple[str, str], list[tuple[SeenTrip, int]]] = defaultdict(list)
    tested: Counter[tuple[str, str]] = Counter()
    on_cue: Counter[tuple[str, str]] = Counter()
    just_after: Counter[tuple[str, str]] = Counter()
    for seen in trips:
        for index, visit in seen.visits.items():
            if not index or index not in seen.course.points:
                continue
            due_at, seen_at = seen.base + seen.due_out_s(index), visit.arrived_at or visit.time
            for cause, cue_at in (("advice", visit.advised_at), ("timetable", due_at)):
                habit, blind = (seen.trip.route, cause), visit.arrived_at is None
                if cue_at is None:
                    continue
                if seen_at >= cue_at + ON_CUE_S * blind:
                    just_after[habit] += blind and seen_at < cue_at + 3 * ON_CUE_S
                    continue
                suspects[habit].append((seen, index))
                if (blind or seen_at < cue_at - CLEARLY_EARLY_S) and visit.left_at is not None:
                    tested[habit] += 1
                    on_cue[habit] += -ON_CUE_S <= visit.left_at - cue_at <= CLEARLY_EARLY_S
    for habit, visits in suspects.items():
        # With no evidence either way, a bus that had cause to wait is taken to have waited.
        needed = max(HABIT * tested[habit], SPIKE * just_after[habit])
        for seen, index in visits if on_cue[habit] >= needed else ():
            seen.held.add(index)
