"""VehiclePosition entities."""

from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs

from feeds.events import Event, Rejection
from feeds.native import MAX_SPEED_MPS
from feeds.numbers import off_globe
from feeds.occupancy import occupancy
from feeds.realtime.descriptors import (
    ADDED,
    CANCELLED,
    REPLACEMENT,
    Descriptors,
    is_detoured,
    text,
    timestamp,
)

_POSITION = gtfs.VehiclePosition


def position(report: Any, header_time: int, descriptors: Descriptors, capacity: float) -> Event:
    """Raises Rejection."""
    time, trip = timestamp(report.timestamp or header_time), report.trip
    vehicle, stop = descriptors.vehicle(report.vehicle), text(report.stop_id)
    relationship, stated = trip.schedule_relationship, report.HasField
    if relationship in CANCELLED:
        raise Rejection("cancelled_trip", "a position on a cancelled trip")
    added = relationship in ADDED
    clues = descriptors.extra(trip, "", vehicle, time) if added else descriptors.clues(trip, time)
    if not (vehicle or clues["trip"]):
        raise Rejection("not_in_service", "names neither a vehicle nor a trip")
    # A replacement numbers its stops afresh.
    numbered = stated("current_stop_sequence") and relationship != REPLACEMENT
    names_stop = bool(stop) or numbered
    place = report.position
    # Receivers with no fix report zeros.
    fault = off_globe(place.latitude, place.longitude)
    given = place.HasField("latitude") and place.HasField("longitude")
    fixed = given and not fault and bool(place.latitude or place.longitude)
    if not (fixed or names_stop):
        raise Rejection("no_position", fault or "neither coordinates nor a stop")
    timed = place.HasField("speed") and 0 <= place.speed <= MAX_SPEED_MPS
    load, crowding = occupancy(
        _POSITION.OccupancyStatus.Name(report.occupancy_status)
        if stated("occupancy_status")
        else "",
        report.occupancy_percentage if stated("occupancy_percentage") else None,
        capacity,
    )
    return Event(
        "position",
        time,
        vehicle,
        stop=stop,
        stop_sequence=report.current_stop_sequence if numbered else None,
        load=load,
        crowding=crowding,
        lat=place.latitude if fixed else None,
        lon=place.longitude if fixed else None,
        speed_mps=place.speed if timed else None,
        at_stop=report.current_status == _POSITION.STOPPED_AT if names_stop else None,
        retimed=relationship == REPLACEMENT,
        on_detour=is_detoured(trip),
        **clues,
    )
