"""The parts that positions and trip updates share: which trip, which vehicle, and when.

Each function raises Rejection.
"""

from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import Any, TypeVar

from google.transit import gtfs_realtime_pb2 as gtfs

from feeds.events import Rejection
from feeds.naming import NamedRun, TripFinder, vehicle_id
from feeds.numbers import MAX_ID_CHARS, quoted
from feeds.times import parse_clock, parse_date, unit_of, unix_time
from feeds.timetable import Timetable

T = TypeVar("T")
_RELATIONSHIP = gtfs.TripDescriptor
ADDED = (_RELATIONSHIP.ADDED, _RELATIONSHIP.DUPLICATED, _RELATIONSHIP.NEW)
CANCELLED = (_RELATIONSHIP.CANCELED, _RELATIONSHIP.DELETED)
REPLACEMENT = _RELATIONSHIP.REPLACEMENT


def text(value: str | bytes) -> str:
    """Protobuf hands over bytes where a string is not UTF-8."""
    if isinstance(value, bytes) or len(value) > MAX_ID_CHARS:
        raise Rejection("malformed", f"{quoted(value)} is not an id")
    return value.strip()


def timestamp(value: int) -> float:
    if not value:
        raise Rejection("missing_field", "no timestamp, in the entity or in the header")
    try:
        return unix_time(value)
    except ValueError as error:
        raise Rejection("bad_time", str(error)) from None


def seconds(value: int) -> float:
    """A time that is only compared, so that one which is unset or absurd need not be refused."""
    return value / unit_of(value)


class Descriptors:
    def __init__(self, timetable: Timetable, vehicle_key: str = "id") -> None:
        self.timetable = timetable
        self._finder = TripFinder(timetable)
        self._by_label = vehicle_key == "label"

    def vehicle(self, descriptor: Any) -> str:
        name, label = text(descriptor.id), text(descriptor.label)
        return vehicle_id((label or name) if self._by_label else (name or label))

    def stop(self, name: str | bytes) -> str:
        stops = self.timetable.stops
        return str(name) if name in stops else self.timetable.affixes.own(text(name), stops)

    def run(self, descriptor: Any, time: float, ahead: bool = False) -> NamedRun:
        try:
            return self._finder.run(*_naming(descriptor), time, ahead)
        except (ValueError, OverflowError) as error:
            raise Rejection("malformed", str(error)) from None

    def clues(self, descriptor: Any, time: float) -> dict[str, Any]:
        """The fields of an event that say which trip a bus is on, or help the engine to find it."""
        if not (name := descriptor.trip_id) or name in self.timetable.trips:
            with suppress(Rejection):
                return self.run(descriptor, time).fields
        fields = ("trip", "route", "direction", "start_s", "service_date")
        return dict(zip(fields, _naming(descriptor), strict=True))

    def extra(self, descriptor: Any, own_name: str, vehicle: str, time: float) -> dict[str, Any]:
        """The same for an extra trip. A duplicate is named after the trip that it copies."""
        name, route = text(descriptor.trip_id), text(descriptor.route_id)
        if copied := self.timetable.trip_near(name, time):
            route = route or copied.route
        trip = own_name or name or vehicle
        return {"trip": trip, "route": route, "direction": _direction(descriptor), "added": True}


def is_detoured(descriptor: Any) -> bool:
    return descriptor.HasField("modified_trip") and bool(descriptor.modified_trip.affected_trip_id)


def _naming(descriptor: Any) -> tuple[str, str, int | None, int | None, date | None]:
    """The trip, route, direction, start and date. A trip on a detour is named in a field apart."""
    name, dated = descriptor.trip_id, descriptor
    if not name and is_detoured(descriptor):
        name, dated = descriptor.modified_trip.affected_trip_id, descriptor.modified_trip
    start_s, day = _start_s(dated.start_time), _day(dated.start_date)
    return text(name), text(descriptor.route_id), _direction(descriptor), start_s, day


def _direction(descriptor: Any) -> int | None:
    stated = descriptor.HasField("direction_id") and descriptor.direction_id in (0, 1)
    return int(descriptor.direction_id) if stated else None


@lru_cache(maxsize=64)
def _day(start_date: str | bytes) -> date | None:
    day = parsed(start_date, parse_date)
    if day and not 1980 <= day.year < 2200:
        raise Rejection("malformed", f"start_date {day} is not between 1980 and 2200")
    return day


@lru_cache(maxsize=4096)
def _start_s(start_time: str | bytes) -> int | None:
    """None for one that cannot be read, as the trip's id is usually enough."""
    try:
        return parsed(start_time, parse_clock)
    except Rejection:
        return None


def parsed(value: str | bytes, parse: Callable[[str], T]) -> T | None:
    try:
        return parse(given) if (given := text(value)) else None
    except ValueError as error:
        raise Rejection("malformed", str(error)) from None
