"""The parts that positions and trip updates share: which trip, which vehicle, and when.

Each function raises Refused.
"""

from collections.abc import Callable
from datetime import date
from typing import Any, TypeVar

from google.transit import gtfs_realtime_pb2 as gtfs
from msgspec import Struct

from feeds.events import Rejection
from feeds.naming import TripFinder, vehicle_id
from feeds.numbers import MAX_ID_CHARS, quoted
from feeds.times import parse_clock, parse_date, unit_of, unix_time
from feeds.timetable import Timetable, Trip

T = TypeVar("T")
_RELATIONSHIP = gtfs.TripDescriptor
ADDED = (_RELATIONSHIP.ADDED, _RELATIONSHIP.DUPLICATED, _RELATIONSHIP.NEW)
CANCELLED = (_RELATIONSHIP.CANCELED, _RELATIONSHIP.DELETED)
REPLACEMENT = _RELATIONSHIP.REPLACEMENT


class Named(Struct, frozen=True, gc=False):
    trip: Trip
    service_date: date | None
    start_s: int | None

    @property
    def key(self) -> tuple[str, date | None, int | None]:
        return self.trip.id, self.service_date, self.start_s

    @property
    def fields(self) -> dict[str, Any]:
        """As an event's."""
        return {"trip": self.trip.id, "service_date": self.service_date, "start_s": self.start_s}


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
        self._trips, self._affixes = timetable.trips, timetable.affixes
        self._stops = timetable.stops
        self._finder = TripFinder(timetable)
        self._by_label = vehicle_key == "label"

    def vehicle(self, descriptor: Any) -> str:
        name, label = text(descriptor.id), text(descriptor.label)
        return vehicle_id((label or name) if self._by_label else (name or label))

    def stop(self, name: str | bytes) -> str:
        return self._affixes.own(text(name), self._stops)

    def trip(self, descriptor: Any, time: float, ahead: bool = False) -> Named:
        """The trip that has this id, or else this route, direction and start.

        News that may come well `ahead` of the trip is taken at its word about the date.
        """
        descriptor = _unmodified(descriptor)
        name, route = text(descriptor.trip_id), text(descriptor.route_id)
        trip = self._trips.get(self._affixes.own(name, self._trips))
        if trip is not None and not trip.frequencies:
            return Named(trip, _day(descriptor), None)
        day, start_s = _day(descriptor), _start_s(descriptor)
        if trip is None:
            if not route or start_s is None:
                if name:
                    raise Rejection("unknown_trip", f"trip {quoted(name)} is not in the timetable")
                raise Rejection("not_in_service", "names no trip")
            try:
                trip, day = self._finder.find(
                    route, _direction(descriptor), start_s, day, None if ahead and day else time
                )
            except (ValueError, OverflowError) as error:
                raise Rejection("malformed", str(error)) from None
        return Named(trip, day, start_s if trip.frequencies else None)

    def clues(self, descriptor: Any, time: float) -> dict[str, Any]:
        """The fields of an event that say which trip a bus is on, or help the engine to find it."""
        descriptor = _unmodified(descriptor)
        name, route = text(descriptor.trip_id), text(descriptor.route_id)
        if not name or name in self._trips:
            try:
                return self.trip(descriptor, time).fields
            except Rejection as rejected:
                if rejected.reason == "malformed":
                    raise
        return {
            "trip": name,
            "route": route,
            "direction": _direction(descriptor),
            "service_date": _day(descriptor),
            "start_s": _start_s(descriptor),
        }


def is_detoured(descriptor: Any) -> bool:
    return bool(descriptor.modified_trip.affected_trip_id)


def _unmodified(descriptor: Any) -> Any:
    """A trip on a detour is named in a field of its own."""
    if descriptor.trip_id or not is_detoured(descriptor):
        return descriptor
    modified = descriptor.modified_trip
    return gtfs.TripDescriptor(
        trip_id=text(modified.affected_trip_id),
        start_date=text(modified.start_date),
        start_time=text(modified.start_time),
    )


def _direction(descriptor: Any) -> int | None:
    stated = descriptor.HasField("direction_id") and descriptor.direction_id in (0, 1)
    return int(descriptor.direction_id) if stated else None


def _day(descriptor: Any) -> date | None:
    day = parsed(descriptor.start_date, parse_date)
    if day and not 1980 <= day.year < 2200:
        raise Rejection("malformed", f"start_date {day} is not between 1980 and 2200")
    return day


def _start_s(descriptor: Any) -> int | None:
    return parsed(descriptor.start_time, parse_clock)


def parsed(value: str | bytes, parse: Callable[[str], T]) -> T | None:
    try:
        return parse(given) if (given := text(value)) else None
    except ValueError as error:
        raise Rejection("malformed", str(error)) from None
