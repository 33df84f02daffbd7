"""A GTFS-Realtime VehiclePositions feed of the buses that are on a trip."""

from collections.abc import Iterator
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs

from controller.engine.core import Engine
from controller.engine.state.runs import DEPARTED
from controller.outputs.progress import under_way
from controller.outputs.realtime import is_ours, name_trip, with_header

_VEHICLE = gtfs.VehiclePosition


def parts(engine: Engine, now: float) -> Iterator[bytes]:
    return with_header((_message(engine, bus, now) for bus in list(engine.state.current)), now)


def _message(engine: Engine, vehicle: str, now: float) -> Any:
    bus = under_way(engine, vehicle, now)
    if bus is None or bus.forecast.silent or bus.run.doubtful or not is_ours(engine, bus.journey):
        return None
    journey, run, track = bus.journey, bus.run, bus.run.track
    message = gtfs.FeedMessage()
    report = message.entity.add(id=vehicle).vehicle
    report.vehicle.id, report.timestamp = vehicle, int(min(run.time, now))
    if journey.extra:
        # Validators refuse a trip id that the timetable lacks. TripUpdates names this vehicle.
        report.trip.route_id = journey.trip.route
    else:
        name_trip(report.trip, journey)
    standing = not run.seen[run.index] & DEPARTED
    position = run.index if standing else journey.course.leave[run.index] + 1
    pattern = journey.trip.pattern
    report.current_stop_sequence = pattern.sequences[position]
    report.stop_id = pattern.stops[position]
    report.current_status = _VEHICLE.STOPPED_AT if standing else _VEHICLE.IN_TRANSIT_TO
    # A bus that sends no positions is where it was last heard of.
    stop = engine.network.timetable.of(journey.trip).stops[pattern.stops[run.index]]
    lat, lon = track.point if track and track.point else (stop.lat, stop.lon)
    if lat is not None and lon is not None:
        report.position.latitude, report.position.longitude = lat, lon
        if track and track.speed_mps is not None:
            report.position.speed = track.speed_mps
    if run.full:
        report.occupancy_status = _VEHICLE.FULL
    if run.load is not None:
        report.occupancy_percentage = round(100 * run.load / journey.control(run.index).capacity)
    return message
