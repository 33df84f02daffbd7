"""The trips that were due, and which of them were seen, cancelled or never heard."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from controller.engine.network.schedule import starts
from controller.measures.tally import Tally
from feeds.timetable import Pattern, Trip


class Absence(NamedTuple):
    """A bus that was due at a place, and not seen there."""

    due_at: float
    cancelled: bool
    """Otherwise it is taken to have run unheard."""


class Trips(NamedTuple):
    due: int
    seen: int
    cancelled: int

    @property
    def seen_share(self) -> float | None:
        """Of those that were not cancelled."""
        return self.seen / (self.due - self.cancelled) if self.due > self.cancelled else None


NO_TRIPS = Trips(0, 0, 0)


class _Run(NamedTuple):
    trip: Trip
    start_s: int
    day: date
    starts_at: float


class Roll:
    """The timetable's runs, on the routes and service dates that a tally has seen."""

    def __init__(self, tally: Tally) -> None:
        self._tally, self.timetable = tally, tally.timetable
        trips = self.timetable.trips
        self._seen = {(trip, start_s, day) for trip, _, start_s, day in tally.visits}
        self._seen_by_route: dict[str, list[Trip]] = defaultdict(list)
        for name, _, _ in self._seen:
            self._seen_by_route[trips[name].route].append(trips[name])
        self._heard = tally.hours_heard()
        self._runs: dict[str, dict[tuple[int, Pattern], list[_Run]]] = defaultdict(dict)
        for day in self._heard:
            services, zero = self.timetable.services_on(day), self.timetable.day_start(day)
            for trip in trips.values():
                if trip.service in services and trip.route in self._seen_by_route:
                    runs = self._runs[trip.route].setdefault((trip.direction, trip.pattern), [])
                    runs += [_Run(trip, start_s, day, zero + start_s) for start_s in starts(trip)]

    def absent(self, like: Trip, index: int) -> list[Absence]:
        """At one position, of the runs with this trip's route, direction and stops."""
        visits = self._tally.visits
        return [
            Absence(run.starts_at + run.trip.departures[index], self._cancelled(run, index))
            for run in self._runs[like.route].get((like.direction, like.pattern), ())
            if (run.trip.id, index, run.start_s, run.day) not in visits
            and not is_unscheduled(run.trip)
        ]

    def unseen_variants(self, route: str) -> list[Trip]:
        """A trip for each of the route's patterns that no bus was seen on."""
        seen = {(trip.direction, trip.pattern) for trip in self._seen_by_route[route]}
        return [runs[0].trip for key, runs in self._runs[route].items() if runs and key not in seen]

    def count(self, routes: Iterable[str]) -> Trips:
        """A trip that went unseen counts if it was due to run wholly within the hours heard."""
        due = seen = cancelled = 0
        for route in routes:
            heard = self._seen_by_route.get(route, [])
            missing = [
                run
                for runs in self._runs[route].values()
                for run in runs
                if self._within_hours(run)
                and (is_unscheduled(run.trip) or (run.trip.id, *run[1:3]) not in self._seen)
            ]
            # Runs to a headway have no names, so they can only be counted.
            nameless = sum(is_unscheduled(run.trip) for run in missing)
            seen += len(heard)
            due += len(heard) + len(missing) - min(sum(map(is_unscheduled, heard)), nameless)
            cancelled += sum(self._cancelled(r, 0) for r in missing if not is_unscheduled(r.trip))
        return Trips(due, seen, cancelled)

    def _within_hours(self, run: _Run) -> bool:
        first_at, last_at = self._heard[run.day]
        return first_at <= run.starts_at and run.starts_at + run.trip.arrivals[-1] <= last_at

    def _cancelled(self, run: _Run, index: int) -> bool:
        record = self._tally.not_run.get((run.trip.id, run.start_s, run.day))
        if record is None:
            return False
        ended = record.from_index is not None and index >= record.from_index
        return ended or index in record.skipped


def is_unscheduled(trip: Trip) -> bool:
    """It runs to a headway, and has no published times."""
    return any(not frequency.exact for frequency in trip.frequencies)
