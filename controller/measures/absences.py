"""The trips of a route that were due, and which of them were seen, cancelled or never heard."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date
from typing import NamedTuple

from controller.measures.scores import Terms
from controller.measures.visits import RouteRows, StopVisit, VisitTable
from feeds.timetable import Pattern, Trip, starts


class MissingVisit(NamedTuple):
    """A bus that was due at a stop, and not seen there."""

    time: float
    service_date: date
    start_s: int
    cancelled: bool
    """Otherwise it is taken to have run unheard."""


class DueTrip(NamedTuple):
    trip: Trip
    service_date: date
    start_s: int
    time: float


class TripsDue:
    """One route's, on the service dates on which any bus was seen."""

    def __init__(
        self, table: VisitTable, trips: Iterable[Trip], rows: RouteRows, seen: Collection[StopVisit]
    ) -> None:
        self._table, self._not_run = table, rows.not_run
        self._visited = {(v.trip, v.service_date, v.start_s, v.index) for v in seen}
        self._seen = {(v.trip, v.service_date, v.start_s): v for v in seen}
        self.by_variant: dict[tuple[int, Pattern], list[DueTrip]] = defaultdict(list)
        """By direction and stops."""
        for day in table.hours:
            services, zero = table.timetable.services_on(day), table.timetable.day_start(day)
            for trip in trips:
                if trip.service in services:
                    due = self.by_variant[trip.direction, trip.pattern]
                    due += [DueTrip(trip, day, start_s, zero + start_s) for start_s in starts(trip)]

    def missing(self, like: Trip, index: int) -> list[MissingVisit]:
        """At one position, of the trips with this one's direction and stops."""
        return [
            MissingVisit(
                due.time + due.trip.departures[index], *due[1:3], self._cancelled(due, index)
            )
            for due in self.by_variant.get((like.direction, like.pattern), ())
            if (due.trip.id, *due[1:3], index) not in self._visited and not is_unscheduled(due.trip)
        ]

    def terms(self) -> list[Terms]:
        """A trip that went unseen counts if it was due to run wholly within the hours heard."""
        seen = list(self._seen.values())
        due = [each for own in self.by_variant.values() for each in own if self._in_hours(each)]
        unseen = [
            each
            for each in due
            if not is_unscheduled(each.trip) and (each.trip.id, *each[1:3]) not in self._seen
        ]
        # Trips that run to a headway have no names, so the unseen ones can only be counted.
        nameless = [each for each in due if is_unscheduled(each.trip)]
        short = len(nameless) - sum(is_unscheduled(self._table.trip(visit)) for visit in seen)
        return [
            Terms.of(seen, trips_due=1, trips_seen=1),
            Terms.of(unseen, trips_due=1, trips_cancelled=[self._cancelled(t, 0) for t in unseen]),
            Terms.of(nameless, trips_due=max(short, 0) / max(len(nameless), 1)),
        ]

    def _in_hours(self, due: DueTrip) -> bool:
        first_at, last_at = self._table.hours[due.service_date]
        return first_at <= due.time and due.time + due.trip.arrivals[-1] <= last_at

    def _cancelled(self, due: DueTrip, index: int) -> bool:
        record = self._not_run.get((due.trip.id, due.service_date, due.start_s))
        if record is None:
            return False
        ended = record.from_index is not None and index >= record.from_index
        return ended or index in record.skipped


def is_unscheduled(trip: Trip) -> bool:
    """It runs to a headway, and has no published times."""
    return bool(trip.frequencies) and any(not frequency.exact for frequency in trip.frequencies)
