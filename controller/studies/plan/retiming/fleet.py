"""What new times do to cycle time, fleet size and vehicle blocks."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import accumulate, pairwise

from controller.engine.network.schedule import starts
from controller.studies.plan.retiming.routes import Retimed
from feeds.timetable import Timetable, Trip

DAYS_LOOKED_AT = 400

DURATIONS: dict[str, Callable[[Retimed], float]] = {
    "published": lambda new: new.trip.arrivals[-1],
    "as_run": lambda new: new.arrivals[-1] - new.slack_s,
    "retimed": lambda new: new.arrivals[-1],
}


@dataclass(frozen=True, slots=True)
class Need:
    cycle_s: float
    """The mean trip in each direction, and the recovery time after each."""
    buses: int
    """The most that are on a trip or recovering from one, at any time of any day."""


def service_days(timetable: Timetable) -> set[frozenset[str]]:
    """Each different set of services that run together."""
    days = {day for service in timetable.services.values() for day in service.added}
    for service in timetable.services.values():
        count = min((service.last - service.first).days + 1, DAYS_LOOKED_AT)
        days.update(service.first + timedelta(n) for n in range(count))
    return set(map(timetable.services_on, days))


def needs(trips: Sequence[Retimed], days: set[frozenset[str]]) -> dict[str, Need]:
    found = {}
    for name, duration_s in DURATIONS.items():
        runs = [
            (new.trip, start_s, duration_s(new) + new.recovery_s)
            for new in trips
            for start_s in starts(new.trip)
        ]
        by_direction: dict[int, list[float]] = defaultdict(list)
        for trip, _, busy_s in runs:
            by_direction[trip.direction].append(busy_s)
        cycle_s = sum(sum(each) / len(each) for each in by_direction.values())
        buses = max(
            (most_at_once(r[1:] for r in runs if r[0].service in day) for day in days), default=0
        )
        found[name] = Need(cycle_s, buses)
    return found


def most_at_once(spells: Iterable[tuple[float, float]]) -> int:
    """Each spell is a start and a length."""
    changes = [each for at, busy_s in spells for each in ((at, 1), (at + busy_s, -1))]
    return max(accumulate(change for _, change in sorted(changes)), default=0)


def broken_blocks(timetable: Timetable, trips: Sequence[Retimed], days: set[frozenset[str]]) -> int:
    """Trips that used to end before their bus's next one starts, and no longer do."""
    ends_s = {new.trip: new.trip.start_s + new.arrivals[-1] for new in trips}
    wanted = {trip.block for trip in ends_s} - {""}
    blocks: dict[str, list[Trip]] = defaultdict(list)
    for trip in sorted(timetable.trips.values(), key=lambda trip: trip.start_s):
        if trip.block in wanted and not trip.frequencies:
            blocks[trip.block].append(trip)
    return len(
        {
            trip
            for block in blocks.values()
            for day in days
            for trip, after in pairwise(each for each in block if each.service in day)
            if trip.start_s + trip.arrivals[-1] <= after.start_s < ends_s.get(trip, 0)
        }
    )
