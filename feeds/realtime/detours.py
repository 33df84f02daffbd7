"""TripModifications, as the stops that a detour leaves out."""

from collections.abc import Iterator
from typing import Any

from feeds.events import Rejection
from feeds.realtime.descriptors import parsed, text
from feeds.realtime.disruptions import Disruption
from feeds.times import parse_clock, parse_date
from feeds.timetable import Pattern, Timetable, Trip, starts


def detour(entity: Any, timetable: Timetable, time: float) -> frozenset[Disruption]:
    """For the service dates either side of now. Raises Rejection."""
    today = timetable.local_date(time)
    dates = {parsed(day, parse_date) for day in entity.service_dates}
    days = [day for day in dates if day and abs((day - today).days) <= 1]
    stated = {parsed(start, parse_clock) for start in entity.start_times}
    names = {text(name) for selected in entity.selected_trips for name in selected.trip_ids}
    trips = [timetable.trips.get(timetable.affixes.own(n, timetable.trips)) for n in names]
    if names and not any(trips):
        raise Rejection("unknown_trip", "none of the detour's trips is in the timetable")
    changes: dict[Pattern, list[tuple[int | None, bool]]] = {}
    found: set[Disruption] = set()
    for trip in filter(None, trips):
        if trip.pattern not in changes:
            changes[trip.pattern] = list(set(_changes(entity.modifications, trip.pattern)))
        for day in filter(timetable.services[trip.service].runs_on, days):
            for start_s in _starts(trip, stated):
                found.update(Disruption(trip.id, day, start_s, *c) for c in changes[trip.pattern])
    return frozenset(found)


def _starts(trip: Trip, stated: set[int | None]) -> list[int | None]:
    if not trip.frequencies:
        return [None]
    exact = all(window.exact for window in trip.frequencies)
    return list(stated or (starts(trip) if exact else ()))


def _changes(modifications: Any, pattern: Pattern) -> Iterator[tuple[int | None, bool]]:
    """The `skipped` and `retimed` of each disruption."""
    for change in modifications:
        first = _position(change.start_stop_selector, pattern, 0)
        # With no end, stops are only put in.
        last = _position(change.end_stop_selector, pattern, first or 0)
        if first is not None and last is not None:
            kept = {stop.stop_id for stop in change.replacement_stops}
            for i in range(first, last + 1):
                if pattern.stops[i] not in kept:
                    yield pattern.sequences[i], False
        # After a short cut the old times would hold a bus that is on time. After a longer way
        # round they hold nobody.
        if change.propagated_modification_delay < 0:
            yield None, True


def _position(selector: Any, pattern: Pattern, start: int) -> int | None:
    try:
        if selector.HasField("stop_sequence"):
            return pattern.sequences.index(selector.stop_sequence)
        return pattern.stops.index(selector.stop_id, start)
    except ValueError:
        return None
