"""A GTFS-Realtime TripUpdates feed that counts the holds, so that rider apps are right."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs

from controller.engine.core import Engine
from controller.engine.network.schedule import Journey, Key
from controller.engine.state.runs import DEPARTED, Cancellation, Run
from feeds.times import format_clock

CHECKPOINTS_AHEAD = 2
"""Each is forecast afresh, which for all of them would take a large city's daemon seconds."""

_STOP = gtfs.TripUpdate.StopTimeUpdate
Times = dict[int, tuple[float | None, float | None]]
"""The arrival and departure of each visit."""


def parts(engine: Engine, now: float) -> Iterator[bytes]:
    """Pieces that join into the feed. It changes nothing, and the engine may run in between."""
    header = gtfs.FeedHeader(
        gtfs_realtime_version="2.0", incrementality="FULL_DATASET", timestamp=int(now)
    )
    yield gtfs.FeedMessage(header=header).SerializeToString()
    for key in dict.fromkeys([*engine.state.current.values(), *engine.state.cancellations]):
        message = gtfs.FeedMessage()
        if _describe(message.entity.add(), engine, key, now):
            yield message.SerializePartialToString()


def _describe(entity: Any, engine: Engine, key: Key, now: float) -> bool:
    """False if there is nothing to say, which apps take as "no prediction"."""
    journey, update = engine.schedule.journey(key), entity.trip_update
    run, cut = engine.state.run_of(key), engine.state.cancellations.get(key) or Cancellation()
    trip, day, start = journey.trip, f"{date.fromordinal(key[0]):%Y%m%d}", format_clock(key[2])
    entity.id = f"{day} {start} {trip.id}"
    update.trip.trip_id, update.trip.route_id = trip.id, trip.route
    update.trip.start_date, update.trip.start_time = day, start
    if cut.from_index == 0:
        update.trip.schedule_relationship = gtfs.TripDescriptor.CANCELED
        return True
    if journey.headway_s:
        update.trip.schedule_relationship = gtfs.TripDescriptor.UNSCHEDULED
    times = _times(engine, journey, run, now) if run else {}
    if run and times:
        update.vehicle.id, update.timestamp = run.vehicle, int(min(run.time, now))
    for position in range(max(run.index, 0) if run else 0, len(trip.arrivals)):
        visit = journey.course.visit[position]
        if not (cut.drops(visit) or visit in times):
            continue
        stop = update.stop_time_update.add(
            stop_sequence=trip.pattern.sequences[position], stop_id=trip.pattern.stops[position]
        )
        if cut.drops(visit):
            stop.schedule_relationship = _STOP.SKIPPED
            continue
        if journey.headway_s:
            stop.schedule_relationship = _STOP.UNSCHEDULED
        arrival, departure = times[visit]
        if position < journey.course.leave[visit]:
            departure = None
        elif position > visit:
            arrival = None if departure else arrival
        for moment, time, offset_s in (
            (stop.arrival, arrival, trip.arrivals[position]),
            (stop.departure, departure, trip.departures[position]),
        ):
            if time is not None:
                moment.time = round(time)
                if not journey.headway_s:
                    moment.delay = moment.time - journey.base - offset_s
    return bool(update.stop_time_update)


def _times(engine: Engine, journey: Journey, run: Run, now: float) -> Times:
    """The present stop, the next, some checkpoints and the last. Apps fill in those between."""
    course, forecast = journey.course, engine.forecaster.of(journey)
    if forecast is None or forecast.silent or not 0 <= run.index < course.last:
        return {}
    times: Times = {}
    left_at = run.left_at
    if not run.seen[run.index] & DEPARTED:
        left_at = max(forecast.at(run.index).leaves_at, run.arrived_at)
        times[run.index] = (run.arrived_at, left_at)
    following = course.leave[run.index] + 1
    ends = [end for end in course.leg_ends if end > run.index]
    ahead = {*ends[:CHECKPOINTS_AHEAD], engine.state.last_stop(journey)}
    if journey.headway_s:
        # With no published times there is no delay to carry on, so each stop needs its own.
        ahead.update(course.visit[following:])
    elif run.reports_all:
        ahead.add(following)
    elif not times:
        times[run.index] = (None, left_at)
    for visit in sorted(visit for visit in ahead if visit > run.index):
        expected = forecast.at(visit)
        at = max(expected.arrives_at, left_at + 1)
        if at < now and visit not in ends:
            continue
        at = max(at, now)
        left_at = max(expected.leaves_at, at)
        times[visit] = (at, left_at)
    return times
