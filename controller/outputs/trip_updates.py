"""A GTFS-Realtime TripUpdates feed that counts the holds, so that rider apps are right."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs

from controller.engine.core import Engine
from controller.engine.network.schedule import Journey, Key
from controller.engine.state.runs import Cancellation
from controller.outputs.stop_times import Times, stop_times
from feeds.times import format_clock

_TRIP = gtfs.TripDescriptor
_STOP = gtfs.TripUpdate.StopTimeUpdate


def parts(engine: Engine, now: float) -> Iterator[bytes]:
    """Pieces that join into the feed. It changes nothing, and the engine may run in between."""
    header = gtfs.FeedHeader(
        gtfs_realtime_version="2.0", incrementality="FULL_DATASET", timestamp=int(now)
    )
    yield gtfs.FeedMessage(header=header).SerializeToString()
    for key in dict.fromkeys([*engine.state.vehicle_on, *engine.state.cancellations]):
        message = gtfs.FeedMessage()
        if _describe(message.entity.add(), engine, key, now):
            yield message.SerializePartialToString()


def _describe(entity: Any, engine: Engine, key: Key, now: float) -> bool:
    """False if there is nothing to say, which apps take as "no prediction"."""
    journey, update = engine.schedule.journey(key), entity.trip_update
    run, dropped = engine.state.run_of(key), engine.state.cancellations.get(key) or Cancellation()
    if engine.network.timetable.routes[journey.trip.route].timetable:
        # Another operator's trip is in no timetable that our readers have.
        return False
    entity.id = _name(update.trip, journey)
    update.timestamp = int(min(run.time, now) if run and run.time else now)
    if run is not None:
        update.vehicle.id = run.vehicle
    if dropped.from_index == 0:
        deleted = dropped.says("deleted")
        update.trip.schedule_relationship = _TRIP.DELETED if deleted else _TRIP.CANCELED
        if deleted:
            # Readers older than DELETED take it for SCHEDULED, and expect some stop.
            _add_stop(update, journey, 0).schedule_relationship = _STOP.NO_DATA
        # Without exact times no run was promised, and the reference has no way to cancel one.
        return not journey.headway_s
    times = stop_times(engine, journey, run, now) if run and not run.doubtful else {}
    first = min([*times, max(run.index, 0) if run else 0])
    positions = range(first, len(journey.trip.arrivals))
    skips = [i for i in positions if dropped.drops(journey.course.visit[i])]
    # A list of nothing but skipped stops reads as a cancelled trip.
    served = next((i for i in positions if i not in skips), None) if skips and not times else None
    for position in positions:
        visit = journey.course.visit[position]
        if position == served:
            _add_stop(update, journey, position).schedule_relationship = _STOP.NO_DATA
        elif dropped.drops(visit):
            _add_stop(update, journey, position).schedule_relationship = _STOP.SKIPPED
        elif visit in times:
            _add_times(update, journey, position, times)
    return bool(update.stop_time_update)


def _name(descriptor: Any, journey: Journey) -> str:
    """Fills in the descriptor, and gives an id for the entity."""
    trip, start = journey.trip, format_clock(journey.key[2])
    descriptor.trip_id, descriptor.route_id = trip.id, trip.route
    descriptor.start_date = f"{date.fromordinal(journey.key[0]):%Y%m%d}"
    descriptor.schedule_relationship = _TRIP.UNSCHEDULED if journey.headway_s else _TRIP.SCHEDULED
    # Readers disagree on whether a trip with a wait at its first stop starts before or after it.
    if trip.frequencies or trip.arrivals[0] == 0:
        descriptor.start_time = start
    return f"{descriptor.start_date} {start} {trip.id}"


def _add_stop(update: Any, journey: Journey, position: int) -> Any:
    pattern, listed = journey.trip.pattern, update.stop_time_update
    stop = listed.add(stop_sequence=pattern.sequences[position])
    # Validators take the same id twice running for a mistake, and the sequence is enough.
    if len(listed) == 1 or listed[-2].stop_id != pattern.stops[position]:
        stop.stop_id = pattern.stops[position]
    return stop


def _add_times(update: Any, journey: Journey, position: int, times: Times) -> None:
    trip, visit = journey.trip, journey.course.visit[position]
    arrival, departure = times[visit]
    last = journey.course.leave[visit]
    if position not in (visit, last):
        return
    stop = _add_stop(update, journey, position)
    stop.schedule_relationship = _STOP.UNSCHEDULED if journey.headway_s else _STOP.SCHEDULED
    # At a stop listed twice running, the bus waits between the first listing and the last.
    for moment, time, offsets in (
        (stop.arrival, arrival if position == visit else departure, trip.arrivals),
        (stop.departure, departure if position == last else arrival, trip.departures),
    ):
        moment.time = time
        if not journey.headway_s:
            moment.delay = time - journey.base - offsets[position]
