"""Observed stops as the TIDES `stop_visits` table."""

import csv
from collections import Counter
from datetime import date, datetime
from typing import TextIO

from controller.engine.core import Engine
from controller.engine.messages import Outcome, Passing
from controller.engine.network.schedule import Key
from controller.reports.sheets import inert
from feeds.times import format_clock
from feeds.timetable import Timetable

COLUMNS = (
    "service_date", "trip_id_performed", "trip_stop_sequence", "scheduled_stop_sequence",
    "vehicle_id", "dwell", "stop_id", "timepoint", "schedule_arrival_time",
    "schedule_departure_time", "actual_arrival_time", "actual_departure_time", "departure_load",
)  # fmt: skip
SWEEP_S = 3600

Visit = dict[str, Passing]
"""The arrival, the departure, or both."""


class StopVisits:
    """Writes each trip once the engine has finished with it, so a long journal fits in memory."""

    def __init__(self, timetable: Timetable, file: TextIO, only_day: date | None = None) -> None:
        self._timetable = timetable
        self._only_day = only_day
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(COLUMNS)
        self._open: dict[Key, dict[tuple[int, str], Visit]] = {}
        self._written: Counter[Key] = Counter()
        self._swept_at = 0.0

    def add(self, outcome: Outcome, engine: Engine) -> None:
        for record in outcome.records:
            if isinstance(record, Passing) and self._only_day in (None, record.service_date):
                key = (record.service_date.toordinal(), record.trip, record.start_s)
                visit = self._open.setdefault(key, {}).setdefault(
                    (record.index, record.vehicle), {}
                )
                # A bus that crept within its terminal arrived the first time and left the last.
                if record.type == "departure":
                    visit[record.type] = record
                else:
                    visit.setdefault("arrival", record)
                    if "departure" in visit and visit["departure"].time < record.time:
                        del visit["departure"]
        if engine.now > self._swept_at + SWEEP_S:
            self._swept_at = engine.now
            self._write([key for key in self._open if key not in engine.state.vehicle_on])

    def finish(self) -> int:
        """The number of rows written."""
        self._write(list(self._open))
        return self._written.total()

    def _write(self, keys: list[Key]) -> None:
        for key in sorted(keys, key=lambda key: (key[0], key[2], key[1])):
            visits = self._open.pop(key)
            for place in sorted(visits):
                self._written[key] += 1
                self._writer.writerow(map(inert, self._row(visits[place], self._written[key])))

    def _row(self, visit: Visit, number: int) -> list[object]:
        arrival, departure = visit.get("arrival"), visit.get("departure")
        seen = departure or visit["arrival"]
        trip = self._timetable.trips[seen.trip]
        base = self._timetable.day_start(seen.service_date) + seen.start_s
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
            "true" if seen.checkpoint else "false",
            self._local(base + trip.arrivals[seen.index]),
            self._local(
                departure.published_at if departure else base + trip.departures[seen.index]
            ),
            self._local(arrives_at),
            self._local(leaves_at),
            "" if load is None else round(load),
        ]

    def _local(self, time: float | None) -> str:
        if time is None:
            return ""
        return datetime.fromtimestamp(int(time), self._timetable.zone).isoformat()
