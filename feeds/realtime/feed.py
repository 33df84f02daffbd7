"""One GTFS-Realtime feed, as a series of messages that mostly repeat each other."""

from contextlib import suppress
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs

from feeds.events import Event, Rejection, in_order
from feeds.numbers import quoted
from feeds.occupancy import CAPACITY
from feeds.realtime.alerts import Alerts
from feeds.realtime.descriptors import REPLACEMENT, Descriptors, seconds, timestamp
from feeds.realtime.detours import detour
from feeds.realtime.disruptions import Disruption, Disruptions
from feeds.realtime.memory import Memory, superseded
from feeds.realtime.messages import decode
from feeds.realtime.updates import Updates
from feeds.realtime.vehicles import Vehicles
from feeds.timetable import Timetable

_KINDS = ("trip_update", "alert", "trip_modifications", "vehicle")


class RealtimeFeed:
    def __init__(
        self,
        timetable: Timetable,
        vehicle_key: str = "id",
        capacity: float = CAPACITY,
        source: str = "gtfs-realtime",
        resuming: bool = False,
    ) -> None:
        """A feed that is `resuming` may have told the engine things before a restart."""
        self._timetable = timetable
        self._descriptors = descriptors = Descriptors(timetable, vehicle_key)
        self._disruptions = Disruptions(timetable, source)
        self._vehicles = Vehicles(descriptors, capacity)
        self._updates = Updates(descriptors, self._disruptions)
        self._alerts = Alerts(timetable, descriptors)
        self._reports: Memory[tuple[float, int]] = Memory()
        self._latest: Memory[float] = Memory()
        self._source, self._resuming = source, resuming

    def parse(
        self, payload: bytes, series: str | None = "", pushed: bool = False
    ) -> list[Event | Rejection]:
        """What this message adds to those before it.

        A full dataset takes back what earlier ones of its `series` said. With None, the series
        is told from what it holds. A `pushed` message is full only if its header says so.
        """
        try:
            message, unread = decode(payload)
        except Rejection as rejected:
            return [rejected]
        header, items = message.header, list[Event | Rejection](unread)
        time = _time(message)
        series = _series(message) if series is None else series
        if header.timestamp:
            for memory in (self._reports, self._updates.memory, self._latest):
                memory.age(seconds(header.timestamp))
        current = bool(time) and not superseded(time, self._latest.get(series) or 0)
        self._disruptions.open(series, time)
        for entity in message.entity:
            try:
                if not entity.is_deleted:
                    self._read(entity, header.timestamp, time if current else 0, items)
            except Rejection as rejected:
                reason, detail = rejected.reason, rejected.detail
                items.append(Rejection(reason, f"entity {quoted(entity.id)}: {detail}"))
        if current:
            self._latest.keep(series, time)
            full = header.incrementality == gtfs.FeedHeader.FULL_DATASET
            if full and (header.HasField("incrementality") or not pushed):
                self._disruptions.withdraw(None)
                if self._resuming:
                    self._resuming = False
                    items.append(Event("cancellation", time, reinstated=True, source=self._source))
            elif deleted := {entity.id for entity in message.entity if entity.is_deleted}:
                self._disruptions.withdraw(deleted)
        # A cancellation made yesterday is still true, so it is dated by the poll.
        news = self._disruptions.news(time) if time else []
        return in_order([*news, *items])

    def _read(
        self, entity: Any, header_time: int, time: float, items: list[Event | Rejection]
    ) -> None:
        """`time` is 0 if the message has none, or is older than one already read."""
        state = self._disruptions.state
        if entity.HasField("trip_update"):
            items += self._updates.events(entity.trip_update, header_time, entity.id)
        if entity.HasField("vehicle"):
            if self._is_new(entity):
                items.append(self._vehicles.event(entity.vehicle, header_time))
            if time and entity.vehicle.trip.schedule_relationship == REPLACEMENT:
                with suppress(Rejection):
                    key = self._descriptors.trip(entity.vehicle.trip, time).key
                    state(("vehicle", key), frozenset([Disruption(*key, retimed=True)]), entity.id)
        if time and entity.HasField("alert"):
            state(("alert", entity.id), self._alerts.disruptions(entity.alert, time), entity.id)
        if time and entity.HasField("trip_modifications"):
            skipped = detour(entity.trip_modifications, self._timetable, time)
            state(("detour", entity.id), skipped, entity.id)

    def _is_new(self, entity: Any) -> bool:
        """A report with no time of its own is new only if it says something else."""
        report = entity.vehicle
        key = hash(report.vehicle.id or report.vehicle.label or (entity.id, report.trip.trip_id))
        seen = (
            seconds(report.timestamp),
            0 if report.timestamp else hash(report.SerializePartialToString()),
        )
        before = self._reports.get(key)
        new = before is None or not (before == seen or superseded(seen[0], before[0]))
        self._reports.keep(key, seen if new or before is None else before)
        return new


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
