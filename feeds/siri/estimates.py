"""A SIRI journey's calls as a GTFS-Realtime TripUpdate, so that both are read by the same rules."""

import re
from datetime import tzinfo
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs

from feeds.events import Rejection
from feeds.realtime.descriptors import Named
from feeds.realtime.updates import MAX_STOP_UPDATES
from feeds.siri.calls import Calls, aimed_time, calls
from feeds.siri.documents import Node
from feeds.times import format_clock
from feeds.timetable import Timetable, Trip

_STOP = gtfs.TripUpdate.StopTimeUpdate
_DURATION = re.compile(
    r"(-?)P(?:0+Y)?(?:0+M)?(?:0+D)?T(?:(-?\d{1,2})H)?(?:(-?\d{1,4})M)?(?:(-?\d{1,5})(?:\.\d+)?S)?"
)


def trip_update(journey: Node, named: Named, placing: Calls, timetable: Timetable) -> Any:
    """Raises Rejection."""
    update, trip = gtfs.TripUpdate(), named.trip
    update.trip.trip_id, update.vehicle.id = trip.id, journey.text("vehicleref")
    if named.service_date is not None:
        update.trip.start_date = named.service_date.isoformat()
    if named.start_s is not None:
        update.trip.start_time = format_clock(named.start_s)
    if journey.flag("cancellation"):
        update.trip.schedule_relationship = gtfs.TripDescriptor.CANCELED
        return update
    listed, after = calls(journey), -1
    if len(listed) > MAX_STOP_UPDATES:
        raise Rejection("oversized", f"over the limit of {MAX_STOP_UPDATES} calls in a journey")
    for call in listed:
        options = [i for i in placing.positions(call, trip) if i > after]
        if not options and placing.stop(call) not in timetable.stops:
            options = [i for i in _ordered(call, trip) if i > after]
        if options and not call.flag("extracall"):
            after = _nearest(options, aimed_time(call, timetable.zone), named, timetable)
            stop = update.stop_time_update.add(stop_sequence=trip.pattern.sequences[after])
            _fill(stop, call, journey.flag("monitored") is not False, timetable.zone)
    if listed and after < 0:
        raise Rejection("unknown_stop", f"trip {trip.id!r} makes none of the journey's calls")
    return update


def delay_s(journey: Node) -> int | None:
    """VM's Delay, which is a duration such as `PT2M` or `-PT30S`."""
    if (match := _DURATION.fullmatch(journey.text("delay"))) is None:
        return None
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[1:])
    return (hours * 3600 + minutes * 60 + seconds) * (-1 if match[1] else 1)


def _ordered(call: Node, trip: Trip) -> list[int]:
    """Order counts a journey's calls from 1. It serves where the stops have other ids than GTFS."""
    order = call.text("order")
    return [int(order) - 1] if order.isdecimal() and 1 <= int(order) <= len(trip.arrivals) else []


def _nearest(
    options: list[int], aimed: tuple[float, str] | None, named: Named, table: Timetable
) -> int:
    """Of a loop's visits to one stop."""
    if aimed is None or named.service_date is None:
        return options[0]
    start_s = named.trip.start_s if named.start_s is None else named.start_s
    offset_s = aimed[0] - table.day_start(named.service_date) - start_s
    return min(options, key=lambda i: abs(getattr(named.trip, aimed[1])[i] - offset_s))


def _fill(stop: Any, call: Node, monitored: bool, zone: tzinfo) -> None:
    # Where a journey is cut short, only the departure from its new last stop is cancelled.
    arrives, leaves = (call.text(f"{end}status").lower() for end in ("arrival", "departure"))
    ends_here = leaves == "cancelled" and arrives not in ("", "cancelled")
    dropped = arrives == "cancelled" and leaves in ("", "cancelled")
    if dropped or (call.flag("cancellation") and not ends_here):
        stop.schedule_relationship = _STOP.SKIPPED
        return
    for end, moment in (("arrival", stop.arrival), ("departure", stop.departure)):
        actual, expected = (call.time(f"{kind}{end}time", zone) for kind in ("actual", "expected"))
        if actual is not None:
            moment.time, moment.uncertainty = round(actual), 0
        # For a vehicle that nobody follows, producers copy the timetable.
        elif expected is not None and (monitored or expected != call.time(f"aimed{end}time", zone)):
            moment.time = round(expected)
