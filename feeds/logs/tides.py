"""What TIDES means by its words for a trip, and its trips_performed table."""

from collections.abc import Callable, Iterator
from datetime import date

from feeds.events import Event, Rejection
from feeds.logs.layout import Row, given
from feeds.tables import CsvTable, column_key
from feeds.text import Text
from feeds.timetable import Timetable

TRIPS_FILE = "trips_performed.csv"
_COLUMNS = {
    "service_date": "service_date",
    "performed": "trip_id_performed",
    "trip": "trip_id_scheduled",
    "vehicle": "vehicle_id",
    "route": "route_id",
    "block": "block_id",
    "direction": "direction_id",
    "trip_type": "trip_type",
    "relationship": "schedule_relationship",
}
_IN_SERVICE = ("", "inservice", "layover")


class TripsPerformed:
    """TIDES keeps the GTFS trip id, and often the vehicle, in a table of its own."""

    def __init__(self, timetable: Timetable, day: Callable[[str], date]) -> None:
        self._timetable, self._day = timetable, day
        self._rows: dict[tuple[date, str], Row] = {}
        self._run: set[tuple[date, str]] = set()
        self._names_scheduled = False

    def read(self, text: Text) -> None:
        table = CsvTable(text, list(_COLUMNS.values()))
        table.require("service_date", "trip_id_performed")
        for line, cells in table.rows(list(_COLUMNS.values())):
            row = dict(zip(_COLUMNS, cells, strict=True))
            row = {field: given(row, field) for field in row}
            row["relationship"] = column_key(row["relationship"])
            self._names_scheduled |= bool(row["trip"])
            try:
                self._rows[self._day(row["service_date"]), row["performed"]] = row
            except ValueError as error:
                raise table.error(line, f"service_date: {error}") from None

    def complete(self, row: Row, day: date | None, performed: str) -> bool:
        """Fill in a log's row from its trip. Returns whether that is an extra. Raises Rejection."""
        known = self._rows.get((day, performed), {}) if day else {}
        if column_key(given(row, "trip_type") or known.get("trip_type", "")) not in _IN_SERVICE:
            raise Rejection("not_in_service", "its trip_type is not In service")
        for field in ("trip", "vehicle", "route", "block", "direction"):
            row[field] = given(row, field) or known.get(field, "")
        relationship = known.get("relationship")
        # A trip that was not scheduled has no trip_id_scheduled, and its own id may be any.
        unscheduled = (
            not row["trip"] and self._names_scheduled and relationship in ("", "unscheduled")
        )
        if unscheduled or relationship in ("added", "duplicated"):
            copied = self._timetable.trip(row["trip"], day) if day else None
            row["trip"], row["route"] = performed, row["route"] or (copied.route if copied else "")
            return True
        row["trip"] = row["trip"] or performed
        if day and column_key(row.get("relationship", "")) != "skipped":
            self._run.add((day, row["trip"]))
        return False

    def cancellations(self) -> Iterator[Event]:
        """Of the trips that no bus was seen on, as they were due to start."""
        for (day, performed), row in self._rows.items():
            name = row["trip"] or performed
            if row["relationship"] in ("canceled", "cancelled") and (day, name) not in self._run:
                trip = self._timetable.trip(name, day)
                if trip is not None and not trip.frequencies:
                    due_at = self._timetable.day_start(day) + trip.start_s
                    yield Event("cancellation", due_at, trip=name, service_date=day)
