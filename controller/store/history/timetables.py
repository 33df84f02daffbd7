"""A route's timetable, stored with its records so that they outlive the GTFS file."""

import zlib
from collections.abc import Iterable, Sequence
from datetime import date
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Struct, structs

from feeds.timetable import Frequency, Pattern, Route, Service, Stop, Timetable, Trip


class _Trip(Struct, array_like=True):
    id: str
    pattern: int
    times: int
    start_s: int
    direction: int
    block: str
    frequencies: tuple[Frequency, ...]


class _Stored(Struct):
    zone: str
    route: Route
    stops: dict[str, str]
    patterns: list[Pattern]
    times: list[tuple[tuple[int, ...], tuple[int, ...]]]
    trips: list[_Trip]
    """Those that ran on the date."""


SERVICE = "that day"


def pack_timetable(timetable: Timetable, route: str, trips: Sequence[Trip]) -> bytes:
    """Days with the same trips give the same bytes, and so are stored once."""
    patterns = {each: n for n, each in enumerate(dict.fromkeys(t.pattern for t in trips))}
    distinct = dict.fromkeys((t.arrivals, t.departures) for t in trips)
    times = {each: n for n, each in enumerate(distinct)}
    known = timetable.stops
    stored = _Stored(
        timetable.zone.key,
        timetable.routes[route],
        {stop: known[stop].name for each in patterns for stop in each.stops if stop in known},
        list(patterns),
        list(times),
        [
            _Trip(
                trip.id,
                patterns[trip.pattern],
                times[trip.arrivals, trip.departures],
                trip.start_s,
                trip.direction,
                trip.block,
                trip.frequencies,
            )
            for trip in trips
        ],
    )
    return zlib.compress(msgspec.msgpack.encode(stored))


def unpack_timetable(data: bytes) -> Timetable:
    stored = msgspec.msgpack.decode(zlib.decompress(data), type=_Stored)
    trips = {
        trip.id: Trip(
            id=trip.id,
            route=stored.route.id,
            service=SERVICE,
            pattern=stored.patterns[trip.pattern],
            start_s=trip.start_s,
            arrivals=stored.times[trip.times][0],
            departures=stored.times[trip.times][1],
            direction=trip.direction,
            block=trip.block,
            frequencies=trip.frequencies,
        )
        for trip in stored.trips
    }
    stops = {stop: Stop(stop, name) for stop, name in stored.stops.items()}
    return Timetable(ZoneInfo(stored.zone), stops, {stored.route.id: stored.route}, trips, {})


def of_one_day(day: date, parts: Iterable[tuple[Timetable, set[str] | None]]) -> Timetable:
    """Routes' timetables as one. Where trips are named, only those are taken, and only if new."""
    whole = None
    for part, only in parts:
        if whole is None:
            whole = structs.replace(part, stops={}, routes={}, trips={}, services={})
            whole.services[SERVICE] = Service(added=frozenset([day]))
        whole.stops.update(part.stops)
        whole.routes.update(part.routes)
        for name in part.trips if only is None else sorted(only & part.trips.keys()):
            whole.trips.setdefault(name, part.trips[name])
    assert whole is not None
    return whole
