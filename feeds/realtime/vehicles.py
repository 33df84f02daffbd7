"""VehiclePosition entities."""

from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs

from feeds.events import Event, Rejection
from feeds.native import MAX_SPEED_MPS
from feeds.numbers import off_globe, quoted
from feeds.occupancy import CAPACITY, Occupancy
from feeds.realtime.descriptors import (
    ADDED,
    CANCELLED,
    REPLACEMENT,
    Descriptors,
    is_detoured,
    text,
    timestamp,
)
from feeds.realtime.memory import Memory


class Vehicles:
    def __init__(self, descriptors: Descriptors, capacity: float = CAPACITY) -> None:
        self._occupancy = Occupancy(capacity)
        self._descriptors = descriptors
        self._extra_stops: Memory[str] = Memory()

    def event(self, report: Any, header_time: int = 0) -> Event:
        """Raises Rejection."""
        time = timestamp(report.timestamp or header_time)
        vehicle, stop = self._descriptors.vehicle(report.vehicle), text(report.stop_id)
        if report.trip.schedule_relationship in ADDED:
            return self._extra_bus(report, time, vehicle, stop)
        if report.trip.schedule_relationship in CANCELLED:
            raise Rejection("cancelled_trip", "a position on a cancelled trip")
        clues = self._descriptors.clues(report.trip, time)
        if not (vehicle or clues["trip"]):
            raise Rejection("not_in_service", "names neither a vehicle nor a trip")
        # A trip with stops of its own numbers them afresh.
        renumbered = is_detoured(report.trip) or report.trip.schedule_relationship == REPLACEMENT
        numbered = report.HasField("current_stop_sequence") and not renumbered
        names_stop = bool(stop) or numbered
        place = report.position
        # Receivers with no fix report zeros.
        fault = off_globe(place.latitude, place.longitude)
        given = place.HasField("latitude") and place.HasField("longitude")
        fixed = given and not fault and bool(place.latitude or place.longitude)
        if not (fixed or names_stop):
            raise Rejection("no_position", fault or "neither coordinates nor a stop")
        timed = place.HasField("speed") and 0 <= place.speed <= MAX_SPEED_MPS
        return Event(
            "position",
            time,
            vehicle,
            stop=stop,
            stop_sequence=report.current_stop_sequence if numbered else None,
            load=self._load(report),
            lat=place.latitude if fixed else None,
            lon=place.longitude if fixed else None,
            speed_mps=place.speed if timed else None,
            at_stop=report.current_status == gtfs.VehiclePosition.STOPPED_AT
            if names_stop
            else None,
            **clues,
        )

    def _load(self, report: Any) -> float | None:
        statuses, stated = gtfs.VehiclePosition.OccupancyStatus, report.HasField
        return self._occupancy.load(
            statuses.Name(report.occupancy_status) if stated("occupancy_status") else "",
            report.occupancy_percentage if stated("occupancy_percentage") else None,
        )

    def _extra_bus(self, report: Any, time: float, vehicle: str, stop: str) -> Event:
        """With no path to follow it on, it has left a stop when it names the next."""
        trip = text(report.trip.trip_id) or vehicle
        left = self._extra_stops.get((vehicle, trip))
        if stop:
            self._extra_stops.keep((vehicle, trip), stop)
        if not left or stop in ("", left):
            raise Rejection("added_trip", f"trip {quoted(trip)} is an extra")
        route = text(report.trip.route_id)
        return Event("departure", time, vehicle, trip, left, added=True, route=route)
