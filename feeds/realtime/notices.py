"""Alerts whose effect is NO_SERVICE, and TripModifications, as notices."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs
from msgspec.structs import replace

from feeds.calls import Items
from feeds.events import DetourStop, Event, Rejection, Selector
from feeds.realtime.descriptors import Descriptors, parsed, seconds, text
from feeds.times import parse_clock, parse_date
from feeds.timetable import Pattern, Timetable

MAX_SELECTORS = 2000


def notice(entity: Any, about: Event, descriptors: Descriptors) -> Items:
    """One that selects nothing still replaces what its entity said before. Raises Rejection."""
    alert, change = entity.alert, entity.trip_modifications
    stated = alert.impact_period or alert.active_period
    parts = (alert.informed_entity, stated, change.service_dates, change.modifications)
    if max(map(len, parts)) > MAX_SELECTORS:
        raise Rejection("oversized", f"over the limit of {MAX_SELECTORS} selectors or periods")
    if entity.HasField("trip_modifications"):
        return [replace(about, selectors=tuple(_detours(change, descriptors)))]
    informed = alert.informed_entity if alert.effect == gtfs.Alert.NO_SERVICE else ()
    selectors = (_selector(selector, about.time, descriptors) for selector in informed)
    periods = tuple((seconds(period.start), seconds(period.end)) for period in stated)
    return [replace(about, selectors=tuple(filter(None, selectors)), periods=periods)]


def _selector(selector: Any, time: float, descriptors: Descriptors) -> Selector | None:
    """A whole agency or mode is not selected: that is how notices of holidays are sent."""
    timetable, stop = descriptors.timetable, descriptors.stop(selector.stop_id)
    if selector.trip.trip_id or selector.trip.start_time:
        # Alerts outlive timetables, and one unknown trip must not spoil the others.
        with suppress(Rejection):
            run = descriptors.run(selector.trip, time, ahead=True)
            dates = (run.service_date,) if run.service_date else ()
            starts_s = () if run.start_s is None else (run.start_s,)
            return Selector(stop=stop, trips=(run.trip.id,), dates=dates, starts_s=starts_s)
        return None
    name = text(selector.route_id or selector.trip.route_id)
    name = timetable.affixes.own(name, timetable.routes)
    routes = tuple(
        route.id
        for route in timetable.routes.values()
        if name in ("", route.id)
        and (not selector.HasField("route_type") or selector.route_type == route.kind)
        and (not selector.agency_id or route.agency in ("", selector.agency_id))
    )
    if not (routes and (name or stop)):
        return None
    way = selector if selector.HasField("direction_id") else selector.trip
    direction = way.direction_id if way.HasField("direction_id") else None
    return Selector(routes if name or len(routes) < len(timetable.routes) else (), direction, stop)


def _detours(change: Any, descriptors: Descriptors) -> Iterator[Selector]:
    timetable = descriptors.timetable
    given = (text(name) for selected in change.selected_trips for name in selected.trip_ids)
    names = sorted({timetable.affixes.own(name, timetable.trips) for name in given})
    if names and timetable.trips.keys().isdisjoint(names):
        raise Rejection("unknown_trip", "none of the detour's trips is in the timetable")
    starts_s = tuple(parsed(start, parse_clock) or 0 for start in change.start_times)
    dates: dict[Timetable, list[date]] = defaultdict(list)
    for day in filter(None, (parsed(day, parse_date) for day in change.service_dates)):
        dates[timetable.on(day)].append(day)
    for version, days in dates.items():
        trips: dict[Pattern, list[str]] = defaultdict(list)
        for trip in filter(None, map(version.trips.get, names)):
            trips[trip.pattern].append(trip.id)
        for pattern, some in trips.items():
            detour = tuple(_modified(change.modifications, pattern, descriptors))
            yield Selector(trips=tuple(some), dates=tuple(days), starts_s=starts_s, detour=detour)


def _modified(changes: Any, pattern: Pattern, descriptors: Descriptors) -> Iterator[DetourStop]:
    """The delays of several modifications add up along the trip."""
    position, delay_s = 0, 0.0

    def unchanged(until: int) -> Iterator[DetourStop]:
        for i in range(position, until):
            yield DetourStop(pattern.stops[i], pattern.sequences[i], delay_s)

    spans = [(_position(c.start_stop_selector, pattern, 0, descriptors), c) for c in changes]
    for first, change in sorted(spans, key=lambda span: span[0]):
        if first < position:
            continue
        yield from unchanged(first)
        # With no end, stops are only put in.
        position = max(_position(change.end_stop_selector, pattern, first, descriptors) + 1, first)
        replaced = {pattern.stops[i]: pattern.sequences[i] for i in range(first, position)}
        for stop in (descriptors.stop(each.stop_id) for each in change.replacement_stops):
            yield DetourStop(stop, replaced.pop(stop, None), delay_s)
        delay_s += change.propagated_modification_delay
    yield from unchanged(len(pattern.stops))


def _position(selector: Any, pattern: Pattern, start: int, descriptors: Descriptors) -> int:
    """-1 if the trip has no such stop."""
    with suppress(ValueError):
        if selector.HasField("stop_sequence"):
            return pattern.sequences.index(selector.stop_sequence)
        return pattern.stops.index(descriptors.stop(selector.stop_id), start)
    return -1
