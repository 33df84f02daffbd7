"""Observed stops as the TIDES `stop_visits` table."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import TextIO

from controller.engine.network.checkpoints import marks_timepoints
from controller.measures.visits import StopVisit, VisitTable
from controller.report.saving import inert
from feeds.times import format_clock
from feeds.timetable import Trip

COLUMNS = (
    "service_date", "trip_id_performed", "trip_stop_sequence", "scheduled_stop_sequence",
    "vehicle_id", "dwell", "stop_id", "timepoint", "schedule_arrival_time",
    "schedule_departure_time", "actual_arrival_time", "actual_departure_time",
    "boarding_1", "alighting_1", "departure_load",
)  # fmt: skip


def write_stop_visits(file: TextIO, days: Iterable[VisitTable]) -> int:
    """Each table is of one service date. Returns the number of rows."""
    writer, count = csv.writer(file, lineterminator="\n"), 0
    writer.writerow(COLUMNS)
    for table in days:
        trips: dict[tuple[int, str], list[StopVisit]] = defaultdict(list)
        for visit in table.visits():
            trips[visit.start_s, visit.trip].append(visit)
        for _, visits in sorted(trips.items()):
            for number, visit in enumerate(_as_they_came(visits), 1):
                writer.writerow(map(inert, _row(table, visit, number)))
            count += len(visits)
    return count


def _row(table: VisitTable, visit: StopVisit, number: int) -> list[object]:
    def local(time: float | None) -> str:
        zone = table.timetable.zone
        return "" if time is None else datetime.fromtimestamp(int(time), zone).isoformat()

    trip, index = table.trip(visit), visit.index
    base = table.timetable.day_start(visit.service_date) + visit.start_s
    last_row = index
    # A stop listed twice running is one visit, and is left from its last row.
    while trip.pattern.stops[last_row + 1 : last_row + 2] == (visit.stop,):
        last_row += 1
    arrived_at, left_at = visit.arrived_at, visit.left_at
    dwell_s = int(left_at) - int(arrived_at) if arrived_at and left_at else -1
    # Frequency-based runs and a dispatcher's extra trips share an id, which must be unique here.
    shares_id = trip.frequencies or visit.start_s != trip.start_s
    counts = (visit.boardings, visit.alightings, visit.load)
    return [
        visit.service_date.isoformat(),
        f"{trip.id}@{format_clock(visit.start_s)}" if shares_id else trip.id,
        number,
        trip.pattern.sequences[index],
        visit.vehicle,
        dwell_s if dwell_s >= 0 else "",
        visit.stop,
        "true" if visit.checkpoint or _is_timepoint(trip, index) else "false",
        local(base + trip.arrivals[index]),
        local(base + trip.departures[last_row]),
        local(arrived_at),
        local(left_at),
        *("" if riders is None else round(riders) for riders in counts),
    ]


def _as_they_came(visits: list[StopVisit]) -> Iterator[StopVisit]:
    """Each vehicle's visits in the trip's order, and those of two vehicles by their times."""
    latest: dict[str, float] = {}
    timed = []
    for visit in sorted(visits, key=lambda visit: (visit.index, visit.vehicle)):
        came_at = min(filter(None, (visit.arrived_at, visit.left_at)))
        latest[visit.vehicle] = max(latest.get(visit.vehicle, 0), came_at)
        timed.append((latest[visit.vehicle], visit))
    return (visit for _, visit in sorted(timed, key=lambda each: (each[0], each[1].index)))


def _is_timepoint(trip: Trip, index: int) -> bool:
    """By the timetable. Nobody is held at the last stop, but punctuality is measured there."""
    last = len(set(trip.pattern.stops[index:])) == 1
    return trip.pattern.timepoints[index] and (last or marks_timepoints(trip))
