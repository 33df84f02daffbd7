"""What the three GTFS-Realtime feeds for riders share.

Each feed's `parts` gives its header and then its entities, as pieces that join into the message.
It changes nothing, and the engine may run between any two pieces.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs

from controller.engine.core import Engine
from controller.engine.network.schedule import Journey, starts
from feeds.times import format_clock

TRIP = gtfs.TripDescriptor


def with_header(messages: Iterable[Any], now: float) -> Iterator[bytes]:
    header = gtfs.FeedHeader(
        gtfs_realtime_version="2.0", incrementality="FULL_DATASET", timestamp=int(now)
    )
    yield gtfs.FeedMessage(header=header).SerializeToString()
    # An empty piece is still a chance to pause.
    yield from (message.SerializePartialToString() if message else b"" for message in messages)


def is_ours(engine: Engine, journey: Journey) -> bool:
    """Another operator's trip is in no timetable that our readers have."""
    return not engine.network.timetable.routes[journey.trip.route].timetable


def name_trip(descriptor: Any, journey: Journey) -> str:
    """Fills in the descriptor, and gives a unique name, which is also an extra trip's id."""
    trip, start = journey.trip, format_clock(journey.key[2])
    descriptor.trip_id, descriptor.route_id = trip.id, trip.route
    descriptor.start_date = journey.date.isoformat().replace("-", "")
    descriptor.schedule_relationship = (
        TRIP.UNSCHEDULED
        if journey.headway_s
        else TRIP.DUPLICATED
        if journey.extra
        else TRIP.SCHEDULED
    )
    # Readers disagree on whether a trip with a wait at its first stop starts before or after it.
    if trip.frequencies or trip.arrivals[0] == 0:
        # An extra trip is named by the trip that it copies.
        descriptor.start_time = format_clock(starts(trip)[0]) if journey.extra else start
    return f"{descriptor.start_date} {start} {trip.id}"
