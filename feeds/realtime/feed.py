"""A GTFS-Realtime message as records. Nothing is kept from one message to the next."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from zlib import crc32

from google.transit import gtfs_realtime_pb2 as gtfs

from feeds.calls import Items
from feeds.deliveries import Delivery, Record
from feeds.events import Event, Origin, Rejection
from feeds.occupancy import CAPACITY
from feeds.realtime.descriptors import Descriptors, seconds, timestamp
from feeds.realtime.messages import decode
from feeds.realtime.notices import notice
from feeds.realtime.updates import Updates
from feeds.realtime.vehicles import position
from feeds.timetable import Timetable

_KINDS = ("trip_update", "alert", "trip_modifications", "vehicle")


class RealtimeReader:
    def __init__(
        self,
        timetable: Timetable,
        vehicle_key: str = "id",
        capacity: float = CAPACITY,
        source: str = "gtfs-realtime",
    ) -> None:
        self._descriptors = Descriptors(timetable, vehicle_key)
        self._updates = Updates(self._descriptors, source)
        self._capacity, self._source = capacity, source

    def read(self, payload: bytes, series: str | None = "", pushed: bool = False) -> Delivery:
        """A full dataset takes back what earlier ones of its `series` said. With None, the series
        is told from what it holds. A `pushed` message is full only if its header says so.
        """
        try:
            message, unread = decode(payload)
        except Rejection as rejected:
            return Delivery(0, [], [rejected])
        header, time = message.header, _time(message)
        series = _series(message) if series is None else series
        delivery = Delivery(time, [], unread)
        withdrawal = partial(Event, "withdrawal", time, source=self._source)
        for entity in message.entity:
            if not entity.is_deleted:
                delivery.records += self._records(entity, header.timestamp, time, series)
            elif time and entity.id:
                delivery.deletions.append(withdrawal(origin=Origin(series, str(entity.id))))
        full = header.incrementality == gtfs.FeedHeader.FULL_DATASET
        if pushed:
            full = full and header.HasField("incrementality") and _series(message) != "vehicle"
        # An entity that could not be decoded may be one that still stands.
        if full and time and not unread:
            empty = not (message.entity or pushed)
            delivery.whole = withdrawal(origin=Origin(series), empty=empty)
        return delivery

    def _records(self, entity: Any, header_time: int, time: float, series: str) -> Iterator[Record]:
        name, descriptors = str(entity.id), self._descriptors
        if entity.HasField("vehicle"):
            report = entity.vehicle
            key = report.vehicle.id or report.vehicle.label or (name, report.trip.trip_id)
            # A report with no time of its own is new only if it says something else.
            content = report.timestamp or hash(report.SerializePartialToString())
            read = partial(self._position, report, header_time)
            made_at = seconds(report.timestamp) or time
            yield Record("entity", name, key, made_at, content, read, renewed=False)
        if entity.HasField("trip_update"):
            update, trip = entity.trip_update, entity.trip_update.trip
            starts = (trip.direction_id, trip.start_date, trip.start_time)
            modified = trip.modified_trip.SerializePartialToString()
            run = (trip.trip_id or trip.route_id, *starts, crc32(modified))
            origin = Origin(series, name, " ".join(map(str, run)))
            content = name, hash(update.SerializePartialToString())
            read = partial(self._updates.events, update, header_time, origin)
            yield Record("entity", name, run, time, content, read)
        if time and (entity.HasField("alert") or entity.HasField("trip_modifications")):
            about = Event("notice", time, source=self._source, origin=Origin(series, name))
            content = hash(entity.SerializePartialToString())
            read = partial(notice, entity, about, descriptors)
            yield Record("entity", name, (about.origin,), time, content, read)

    def _position(self, report: Any, header_time: int) -> Items:
        return [position(report, header_time, self._descriptors, self._capacity)]


def _time(message: Any) -> float:
    """The header's, or else the latest update's. 0 if there is none to believe."""
    if message.header.timestamp:
        stamps = [message.header.timestamp]
    else:
        stamps = sorted({entity.trip_update.timestamp for entity in message.entity}, reverse=True)
    for stamp in stamps:
        with suppress(Rejection):
            return timestamp(stamp)
    return 0


def _series(message: Any) -> str:
    """Agencies serve each kind of entity at an address of its own, or all with the updates."""
    held = (kind for kind in _KINDS if any(entity.HasField(kind) for entity in message.entity))
    return next(held, _KINDS[0])
