"""The parts that positions and trip updates share: which trip, which vehicle, and when.

Each function raises Refused.
"""

from datetime import date
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs
from msgspec import Struct

from feeds.naming import TripFinder, vehicle_id
from feeds.native import Refused
from feeds.numbers import MAX_ID_CHARS, quoted
from feeds.times import parse_clock, parse_date, unix_time
from feeds.timetable import Timetable, Trip

_RELATIONSHIP = gtfs.TripDescriptor
# NEW, 8, is newer than some releases of the bindings.
ADDED = (_RELATIONSHIP.ADDED, _RELATIONSHIP.DUPLICATED, 8)
CANCELLED = (_RELATIONSHIP.CANCELED, _RELATIONSHIP.DELETED)


class Named(Struct, frozen=True, gc=False):
    trip: Trip
    service_date: date | None
    start_s: int | None


def text(value: str | bytes) -> str:
    """Protobuf hands over bytes where a string is not UTF-8."""
    if isinstance(value, bytes) or len(value) > MAX_ID_CHARS:
        raise Refused("malformed", f"{quoted(value)} is not an id")
    return value.strip()


def timestamp(value: int) -> float:
    if not value:
        raise Refused("missing_field", "no timestamp, in the entity or in the header")
    try:
        return unix_time(value)
    except ValueError as error:
        raise Refused("bad_time", str(error)) from None


class Descriptors:
    def __init__(self, timetable: Timetable, vehicle_key: str = "id") -> None:
        self._trips = timetable.trips
        self._finder = TripFinder(timetable)
        self._by_label = vehicle_key == "label"

    def vehicle(self, descriptor: Any) -> str:
        name, label = text(descriptor.id), text(descriptor.label)
        return vehicle_id((label or name) if self._by_label else (name or label))

    def trip(self, descriptor: Any, time: float) -> Named:
        name, route = text(descriptor.trip_id), text(descriptor.route_id)
        trip = self._trips.get(name)
        if name and trip is None:
            raise Refused("unknown_trip", f"trip {quoted(name)} is not in the timetable")
        day_text, start_text = text(descriptor.start_date), text(descriptor.start_time)
        try:
            day = parse_date(day_text) if day_text else None
            if trip is not None and not (trip.frequencies and start_text):
                return Named(trip, day, None)
            if trip is None and not (route and start_text):
                raise Refused("not_in_service", "names no trip")
            start_s = parse_clock(start_text)
            if trip is None:
                direction = descriptor.direction_id if descriptor.HasField("direction_id") else None
                ahead = day is not None and descriptor.schedule_relationship in CANCELLED
                trip, day = self._finder.find(
                    route, direction, start_s, day, None if ahead else time
                )
        except (ValueError, OverflowError) as error:
            raise Refused("malformed", str(error)) from None
        return Named(trip, day, start_s if trip.frequencies else None)
