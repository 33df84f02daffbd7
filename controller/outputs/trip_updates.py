"""A GTFS-Realtime TripUpdates feed that counts the holds, so that rider apps are right."""

from collections.abc import Iterator
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs

from controller.engine.core import Engine
from controller.engine.network.schedule import Journey, Key
from controller.engine.state.runs import Cancellation, Run
from controller.outputs.realtime import TRIP, is_ours, name_trip, with_header
from controller.outputs.stop_times import Times, joined_at, times_before_start, times_under_way
from feeds.times import format_clock

_STOP = gtfs.TripUpdate.StopTimeUpdate


def parts(engine: Engine, now: float) -> Iterator[bytes]:
    return with_header((_message(engine, *each, now) for each in predictions(engine, now)), now)


def predictions(engine: Engine, now: float) -> Iterator[tuple[Journey, Run | None, Times]]:
    """The journeys under way and then those to come, each with the run that its bus is on."""
    state, schedule = engine.state, engine.schedule
    inbound: dict[Key, tuple[Journey, Run, float]] = {}
    to_come: dict[Key, None] = dict.fromkeys(
        [*state.vehicle_on, *state.cancellations, *state.desk.extras]
    )
    for key in list(to_come):
        if (run := state.run_of(key)) is None or run.index < 0:
            continue
        del to_come[key]
        journey = schedule.journey(key)
        times = {} if run.doubtful else times_under_way(engine, journey, run, now)
        last, following = journey.course.last, schedule.later_in_block(journey)
        if following and last in times:
            inbound[following.key] = journey, run, times[last][0]
        elif following and run.index == last and not (run.closed or run.doubtful):
            inbound[following.key] = journey, run, run.arrived_at
        yield journey, run, times
    for key in to_come | {key: None for key in inbound if key not in state.vehicle_on}:
        journey, own = schedule.journey(key), state.run_of(key)
        before, run, in_at = inbound.get(key, (None, None, 0))
        if before and run and (own is None or own.vehicle == run.vehicle):
            yield journey, run, times_before_start(engine, journey, (before, in_at), now)
        else:
            waits = own.index < 0 and not own.closed if own else key in state.desk.extras
            yield journey, own, times_before_start(engine, journey, None, now) if waits else {}


def _message(engine: Engine, journey: Journey, run: Run | None, times: Times, now: float) -> Any:
    """None if there is nothing to say, which apps take as "no prediction"."""
    dropped = engine.state.cancellations.get(journey.key) or Cancellation()
    # The reference has no way to cancel a run that the timetable never promised.
    unpromised = journey.headway_s or journey.extra
    if not is_ours(engine, journey) or (dropped.from_index == 0 and unpromised):
        return None
    message = gtfs.FeedMessage()
    entity = message.entity.add()
    update = entity.trip_update
    entity.id = name_trip(update.trip, journey)
    if journey.extra:
        extra = update.trip_properties
        extra.trip_id, extra.start_date = entity.id, update.trip.start_date
        extra.start_time = format_clock(journey.key[2])
    update.timestamp = int(min(run.time, now) if run and run.time else now)
    if run is not None:
        update.vehicle.id = run.vehicle
    if dropped.from_index == 0:
        deleted = dropped.says("deleted")
        update.trip.schedule_relationship = TRIP.DELETED if deleted else TRIP.CANCELED
        if deleted:
            # Readers older than DELETED take it for SCHEDULED, and expect some stop.
            _add_stops(update, journey, {0: _STOP.NO_DATA}, {})
        return message
    own = run if run and run.key == journey.key else None
    joined = joined_at(journey, own, now) if own and times else 0
    marks = dict.fromkeys(range(joined), _STOP.SKIPPED)
    if journey.key in engine.state.cancellations:
        visits, first = journey.course.visit, min([*times, max(own.index, 0) if own else 0])
        ahead = range(0 if own is None or own.index < 0 else first, len(visits))
        marks |= {position: _STOP.SKIPPED for position in ahead if dropped.drops(visits[position])}
        # A list of nothing but skipped stops reads as a cancelled trip.
        if marks and not times and (served := [each for each in ahead if each not in marks]):
            marks[served[0]] = _STOP.NO_DATA
    _add_stops(update, journey, marks, times)
    return message if update.stop_time_update else None


def _add_stops(update: Any, journey: Journey, marks: dict[int, Any], times: Times) -> None:
    """`marks` are by position, and outrank `times`."""
    trip, course, add = journey.trip, journey.course, update.stop_time_update.add
    stops, listed_last = trip.pattern.stops, ""
    for position in sorted({*marks, *times, *(course.leave[visit] for visit in times)}):
        stop = add(stop_sequence=trip.pattern.sequences[position])
        # Validators take the same id twice running for a mistake, and the sequence is enough.
        if stops[position] != listed_last:
            stop.stop_id = listed_last = stops[position]
        if position in marks:
            stop.schedule_relationship = marks[position]
            continue
        visit = course.visit[position]
        arrives_at, leaves_at = times[visit]
        # At a stop listed twice running, the bus waits between the first listing and the last.
        arrival, departure = stop.arrival, stop.departure
        arrival.time = arrived = arrives_at if position == visit else leaves_at
        departure.time = left = leaves_at if position == course.leave[visit] else arrives_at
        if journey.headway_s:
            stop.schedule_relationship = _STOP.UNSCHEDULED
        else:
            stop.schedule_relationship = _STOP.SCHEDULED
            arrival.delay = arrived - journey.base - trip.arrivals[position]
            departure.delay = left - journey.base - trip.departures[position]
