"""TripUpdate entities, as calls."""

from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs
from msgspec.structs import replace

from feeds.calls import (
    CallReader,
    Items,
    ListedCall,
    Moment,
    check_calls,
    sightings,
    unplaced_events,
)
from feeds.events import CallUpdate, Event, Origin, Rejection
from feeds.numbers import quoted
from feeds.realtime.descriptors import (
    ADDED,
    CANCELLED,
    REPLACEMENT,
    Descriptors,
    is_detoured,
    seconds,
    text,
    timestamp,
)

_STOP = gtfs.TripUpdate.StopTimeUpdate
_NONE = _STOP.StopTimeProperties.NONE


class Updates:
    def __init__(self, descriptors: Descriptors, source: str) -> None:
        self._descriptors = descriptors
        self._reader = CallReader(descriptors.timetable)
        self._source = source

    def events(self, update: Any, header_time: int, origin: Origin) -> Items:
        """Raises Rejection."""
        descriptors, relationship = self._descriptors, update.trip.schedule_relationship
        check_calls(len(update.stop_time_update))
        # A cancellation made yesterday is still true, so the update is dated by its poll.
        polled_at = timestamp(header_time or update.timestamp)
        about = Event("update", polled_at, source=self._source, origin=origin)
        if relationship in CANCELLED:
            run = descriptors.run(update.trip, polled_at, ahead=True)
            deleted = relationship == gtfs.TripDescriptor.DELETED
            whole = CallUpdate("deleted" if deleted else "cancelled")
            return [replace(about, calls=(whole,), **run.fields)]
        vehicle = descriptors.vehicle(update.vehicle)
        made_at = timestamp(update.timestamp or header_time)
        about = replace(about, vehicle=vehicle, made_at=made_at)
        replaced = relationship == REPLACEMENT
        calls = [self._call(stop, replaced) for stop in update.stop_time_update]
        if len(calls) == 1 and update.timestamp:
            _mark_just_served(calls[0], made_at)
        if relationship in ADDED:
            own_name = text(update.trip_properties.trip_id)
            extra = descriptors.extra(update.trip, own_name, vehicle, polled_at)
            unseen = Rejection("added_trip", f"trip {quoted(extra['trip'])} is an extra")
            return sightings(replace(about, **extra), calls) or [unseen]
        run = descriptors.run(update.trip, polled_at)
        about = replace(about, calls=(CallUpdate("retimed"),) * replaced, **run.fields)
        delay_s = float(update.delay) if update.HasField("delay") else None
        if is_detoured(update.trip):
            # The trip may have a second update, for readers that know no detours.
            return unplaced_events(replace(about, on_detour=True), calls, delay_s)
        # A replacement lists every stop that it has still to make.
        return self._reader.events(about, run, calls, delay_s, complete=replaced)

    def _call(self, stop: Any, renumbered: bool) -> ListedCall:
        name, relationship = stop.stop_id, stop.schedule_relationship
        numbered = stop.HasField("stop_sequence") and not (renumbered and name)
        call = ListedCall(self._descriptors.stop(name), stop.stop_sequence if numbered else None)
        if relationship in (_STOP.SKIPPED, _STOP.NO_DATA):
            call.says = ("dropped" if relationship == _STOP.SKIPPED else "withdrawn",)
        else:
            call.arrival, call.departure = _moment(stop.arrival), _moment(stop.departure)
        if stop.HasField("stop_time_properties"):
            properties = stop.stop_time_properties
            call.says += ("no_boarding",) * (properties.pickup_type == _NONE)
            call.says += ("no_alighting",) * (properties.drop_off_type == _NONE)
            call.moved_to = self._descriptors.stop(properties.assigned_stop_id)
            if numbered and call.moved_to == call.stop:
                call.stop = ""
        return call


def _moment(given: Any) -> Moment | None:
    """A time is an observation only if its uncertainty is stated, as zero."""
    if time := given.time:
        return Moment(seconds(time), None, given.HasField("uncertainty") and not given.uncertainty)
    return Moment(None, float(given.delay)) if given.HasField("delay") else None


def _mark_just_served(call: ListedCall, made_at: float) -> None:
    """Some feeds give only the stop just served, and stamp the update with the time of that."""
    moments = [moment for moment in (call.arrival, call.departure) if moment and moment.at]
    if any(moment.at == made_at for moment in moments):
        for moment in moments:
            moment.actual = (moment.at or 0) <= made_at
