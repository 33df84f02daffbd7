"""One GTFS-Realtime feed, as a series of messages that mostly repeat each other."""

from typing import Any

from feeds.events import Event, Rejection
from feeds.native import Refused
from feeds.numbers import quoted
from feeds.realtime.descriptors import Descriptors
from feeds.realtime.memory import Memory, superseded
from feeds.realtime.messages import decode
from feeds.realtime.updates import Updates
from feeds.realtime.vehicles import Vehicles
from feeds.timetable import Timetable


class RealtimeFeed:
    def __init__(self, timetable: Timetable, vehicle_key: str = "id") -> None:
        descriptors = Descriptors(timetable, vehicle_key)
        self._vehicles = Vehicles(descriptors)
        self._updates = Updates(descriptors)
        self._reports: Memory[tuple[int, int]] = Memory()

    def parse(self, payload: bytes) -> list[Event | Rejection]:
        """What this message adds to those before it."""
        message = decode(payload)
        if isinstance(message, Rejection):
            return [message]
        if header_time := message.header.timestamp:
            self._reports.age(header_time)
            self._updates.memory.age(header_time)
        items: list[Event | Rejection] = []
        for entity in message.entity:
            try:
                if entity.is_deleted:
                    continue
                if entity.HasField("trip_update"):
                    items += self._updates.events(entity.trip_update, header_time)
                if entity.HasField("vehicle") and self._is_new(entity):
                    items.append(self._vehicles.event(entity.vehicle, header_time))
            except Refused as refusal:
                reason, detail = refusal.args
                items.append(Rejection(reason, f"entity {quoted(entity.id)}: {detail}"))
        # The engine spaces buses in the order in which they really came.
        return sorted(items, key=lambda item: item.time if isinstance(item, Event) else 0)

    def _is_new(self, entity: Any) -> bool:
        """A report with no time of its own is new only if it says something else."""
        report = entity.vehicle
        key = hash(report.vehicle.id or report.vehicle.label or (entity.id, report.trip.trip_id))
        seen = (
            report.timestamp,
            0 if report.timestamp else hash(report.SerializePartialToString()),
        )
        before = self._reports.get(key)
        new = before is None or not (before == seen or superseded(seen[0], before[0]))
        self._reports.keep(key, seen if new or before is None else before)
        return new
