"""Observed stops as the TIDES `stop_visits` table."""

import csv
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import TextIO

from controller.engine.messages import StopEvent
from controller.engine.network.checkpoints import marks_timepoints
from controller.report.spreadsheets import inert
from feeds.times import format_clock
from feeds.timetable import Timetable, Trip

COLUMNS = (
    "service_date", "trip_id_performed", "trip_stop_sequence", "scheduled_stop_sequence",
    "vehicle_id", "dwell", "stop_id", "timepoint", "schedule_arrival_time",
    "schedule_departure_time", "actual_arrival_time", "actual_departure_time", "departure_load",
)  # fmt: skip

Visit = dict[str, StopEvent]
"""The arrival, the departure, or both."""


class StopVisits:
    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(COLUMNS)

    def write_day(self, timetable: Timetable, stop_events: Iterable[StopEvent]) -> int:
        """Those of one service date, in order of time. Returns the number of rows."""
        runs: dict[tuple[int, str], dict[tuple[int, str], Visit]] = defaultdict(dict)
        for stop_event in stop_events:
            visit = runs[stop_event.start_s, stop_event.trip].setdefault(
                (stop_event.index, stop_event.vehicle), {}
            )
            # A bus that crept within its terminal arrived the first time and left the last.
            if stop_event.type == "departure":
                visit[stop_event.type] = stop_event
            else:
                visit.setdefault("arrival", stop_event)
                if "departure" in visit and visit["departure"].time < stop_event.time:
                    del visit["departure"]
        for _, visits in sorted(runs.items()):
            for number, place in enumerate(_as_they_came(visits), 1):
                self._writer.writerow(map(inert, _row(timetable, visits[place], number)))
        return sum(map(len, runs.values()))


def _row(timetable: Timetable, visit: Visit, number: int) -> list[object]:
    def local(time: float | None) -> str:
        return "" if time is None else datetime.fromtimestamp(int(time), timetable.zone).isoformat()

    arrival, departure = visit.get("arrival"), visit.get("departure")
    seen = departure or visit["arrival"]
    trip = timetable.trips[seen.trip]
    base = timetable.day_start(seen.service_date) + seen.start_s
    arrives_at = arrival.time if arrival else None
    leaves_at = departure.time if departure else None
    load = seen.load if seen.load is not None or arrival is None else arrival.load
    dwell_s = int(leaves_at) - int(arrives_at) if arrives_at and leaves_at else -1
    return [
        seen.service_date.isoformat(),
        # The runs of a frequency-based trip share its id, and this must be unique in a day.
        f"{trip.id}@{format_clock(seen.start_s)}" if trip.frequencies else trip.id,
        number,
        trip.pattern.sequences[seen.index],
        seen.vehicle,
        dwell_s if dwell_s >= 0 else "",
        seen.stop,
        "true" if seen.checkpoint or _is_timepoint(trip, seen.index) else "false",
        local(base + trip.arrivals[seen.index]),
        local(departure.published_at if departure else base + trip.departures[seen.index]),
        local(arrives_at),
        local(leaves_at),
        "" if load is None else round(load),
    ]


def _as_they_came(visits: dict[tuple[int, str], Visit]) -> list[tuple[int, str]]:
    """Each vehicle's visits in the trip's order, and those of two vehicles by their times."""
    latest: dict[str, float] = {}
    order = {}
    for index, vehicle in sorted(visits):
        came_at = min(stop_event.time for stop_event in visits[index, vehicle].values())
        latest[vehicle] = max(latest.get(vehicle, 0), came_at)
        order[index, vehicle] = latest[vehicle], index
    return sorted(order, key=order.__getitem__)


def _is_timepoint(trip: Trip, index: int) -> bool:
    """By the timetable. Nobody is held at the last stop, but punctuality is measured there."""
    last = len(set(trip.pattern.stops[index:])) == 1
    return trip.pattern.timepoints[index] and (last or marks_timepoints(trip))
