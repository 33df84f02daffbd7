"""CSV logs: a visit to a row, as in TIDES stop_visits, or an event to a row."""

import sys
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from feeds.errors import InputError
from feeds.events import Event, Rejection
from feeds.logs.config import LogSettings, RowType
from feeds.logs.layout import NOT_GIVEN, TIMES, Ids, Row, given, is_long, is_utc, recognise
from feeds.logs.local_times import SET_DATE_ORDER, LogTimes, NoDate
from feeds.logs.repeated_hour import Doubt
from feeds.logs.tides import TRIPS_FILE, TripsPerformed
from feeds.naming import vehicle_id
from feeds.native import MAX_LOAD, MAX_SPEED_MPS
from feeds.numbers import direction_id, number, off_globe, quoted, whole
from feeds.tables import column_key
from feeds.text import Text
from feeds.times import AmbiguousDate, AmbiguousTime, is_clock, parse_clock
from feeds.timetable import Timetable, Trip

WORDS: dict[RowType, str] = {
    "arrival": "arrival arrive arrived arrives arr a ars stoparrival",
    "departure": "departure depart departed departs dep d leave stopdeparture",
    "position": "position pos location gps",
    "cancellation": "cancellation cancel cancelled canceled",
}
COUNTS = {field: (field, f"{field}_2") for field in ("boardings", "alightings")}
"""TIDES counts the front door and the others in two columns."""
ROWS_TO_JUDGE = 1000

_REMEDIES = {
    AmbiguousDate: SET_DATE_ORDER,
    NoDate: "name the column that has it as logs.columns.date",
}

Item = Event | Doubt | Rejection


class CsvLog:
    """Making one raises InputError if the columns that a log needs cannot be found."""

    def __init__(self, text: Text, timetable: Timetable, settings: LogSettings) -> None:
        self._timetable = timetable
        self._table, self._columns = recognise(text, settings)
        self._long = is_long(self._columns)
        self._times = LogTimes(text, timetable, settings)
        timed = {field: self._columns[field] for field in TIMES if field in self._columns}
        self._in_utc = {field for field, column in timed.items() if is_utc(column)}
        self._times.study(self._cells(*timed.values()))
        if "direction" in self._columns and _counts_from_1(self._cells(self._columns["direction"])):
            del self._columns["direction"]
        self._types = {word: kind for kind, words in WORDS.items() for word in words.split()}
        self._types |= {column_key(word): kind for word, kind in settings.types.items()}
        self._ids = {
            "trip": Ids(timetable.trips),
            "stop": Ids(timetable.stops),
            "route": Ids(timetable.routes, (route.name for route in timetable.routes.values())),
            "block": Ids({trip.block for trip in timetable.trips.values()} - {""}),
            "vehicle": Ids(),
            "sign": Ids(),
        }
        self._day, self._sequence = lru_cache(self._times.day), lru_cache(whole)
        self._counted = [f for f in COUNTS if self._columns.keys() & COUNTS[f]]
        self._undated: list[str] = []
        self._performed = TripsPerformed(timetable, self._times.day)
        beside = Path(text.name).with_name(TRIPS_FILE)
        joined = "performed" in self._columns and beside.is_file()
        if joined:
            self._performed.read(Text.of(beside))
        self._tides = (
            joined or "trip_type" in self._columns or self._columns.keys() >= {"trip", "performed"}
        )
        if "performed" in self._columns and not self._tides:
            self._columns["trip"] = self._columns.pop("performed")

    def __iter__(self) -> Iterator[Item]:
        broken: list[Rejection] = []

        def on_broken(line: int, cause: str) -> None:
            broken.append(Rejection("malformed", f"{self._place(line)}: {cause}"))

        fields, rows = list(self._columns), 0
        for line, cells in self._table.rows(list(self._columns.values()), on_broken):
            row: Row = dict(zip(fields, cells, strict=True))
            if "assignment" in row:
                _assign(row)
            if self._long:
                yield self._long_item(line, row)
            elif "relationship" in row and row["relationship"].lower() == "skipped":
                yield self._skip(line, row)
            else:
                # A blank time is a visit that was not observed, and so no event at all.
                for kind in ("arrival", "departure"):
                    if given(row, kind):
                        yield self._item(line, row, kind, kind)
            yield from broken
            broken.clear()
            rows += 1
            if rows == ROWS_TO_JUDGE:
                self._check_dated(rows)
        yield from broken
        yield from self._performed.cancellations()
        self._check_dated(rows)

    def _cells(self, *columns: str) -> Iterator[str]:
        """Those that are given, from the top, for a look at how the log writes them."""
        rows = self._table.rows(columns, lambda line, cause: None)
        return (cell for _, cells in rows for cell in cells if cell.lower() not in NOT_GIVEN)

    def _check_dated(self, rows: int) -> None:
        """One time that cannot be dated is damage. A file of them needs a setting."""
        if len(self._undated) >= max(rows * 0.75, 1):
            raise InputError(self._undated[0])

    def _long_item(self, line: int, row: Row) -> Item:
        word = row.get("type", "position")
        if kind := self._types.get(column_key(word)):
            return self._item(line, row, kind, "time")
        detail = f"{self._place(line)}: type {quoted(word)} is not known; see logs.types"
        return Rejection("unknown_type", detail)

    def _item(self, line: int, row: Row, kind: str, time_field: str) -> Item:
        try:
            try:
                return self._event(row, kind, time_field, None)
            except AmbiguousTime:
                first, second = (self._event(row, kind, time_field, fold) for fold in (0, 1))
                return Doubt(first, second, self._place(line))
        except (AmbiguousDate, NoDate) as lack:
            detail = f"{self._place(line)}: {lack}; {_REMEDIES[type(lack)]}"
            self._undated.append(detail)
            return Rejection("bad_time", detail)
        except Rejection as rejected:
            return rejected.at(self._place(line))
        except ValueError as error:
            return Rejection("malformed", f"{self._place(line)}: {error}")

    def _event(self, row: Row, kind: Any, time_field: str, fold: int | None) -> Event:
        timetable = self._timetable
        service_date = self._day(cell) if (cell := given(row, "service_date")) else None
        added = False
        if self._tides:
            added = self._performed.complete(
                row := dict(row), service_date, given(row, "performed")
            )
        name, stop = self._id(row, "trip"), self._id(row, "stop")
        vehicle = sys.intern(vehicle_id(self._id(row, "vehicle")))
        # Exports write -1 for a bus that is at no stop.
        cell = given(row, "stop_sequence")
        sequence = None if cell in ("", "-1") else self._sequence(cell)
        if "relationship" in row and row["relationship"].lower() == "added" and not self._long:
            raise Rejection("unknown_stop", f"stop {quoted(stop)} was added to its trip")
        start = given(row, "start_time")
        if name not in timetable.trips and name.rpartition("@")[0] in timetable.trips:
            # `bushold export` tells the runs of a frequency-based trip apart by their starts.
            name, _, start = name.rpartition("@")
        day = service_date or (self._day(cell) if (cell := given(row, "date")) else None)
        trip = timetable.trip(name, day) if day else timetable.trips.get(name)
        extras = _position(row) if kind == "position" else {}
        clues = {} if trip else self._clues(row)
        if added:
            clues = self._clues(row) | {"added": True}
        elif trip and row.get("route", "") not in ("", trip.route):
            # The engine judges whether it is another trip's.
            clues = {"route": self._id(row, "route")}
        if not (name or clues["route"] or clues["block"] or clues["sign"] or extras):
            raise Rejection("missing_field", "no trip, block, route or sign")
        if not (name or vehicle or start or kind == "cancellation"):
            raise Rejection("missing_field", "no trip, and no vehicle whose trip could be found")
        if not (stop or sequence is not None or extras or kind == "cancellation"):
            lack = "stop or position" if kind == "position" else "stop or stop sequence"
            raise Rejection("missing_field", f"no {lack}")
        try:
            dated, utc = trip if service_date else None, time_field in self._in_utc
            if time_field:
                time = self._times.time(row[time_field], day, dated, fold, utc)
            else:
                time = self._due_at(trip, day, stop, sequence)
        except (AmbiguousTime, AmbiguousDate, NoDate):
            raise
        except ValueError as error:
            raise Rejection("bad_time", f"{time_field}: {error}") from None
        counts = start and ((trip and trip.frequencies) or is_clock(start))
        start_s = parse_clock(start) if counts else None
        load = (kind == "departure" and given(row, "departure_load")) or given(row, "load")
        if kind == "position" and (status := given(row, "status")):
            extras["at_stop"] = column_key(status) == "stoppedat"
        if self._counted and kind in ("arrival", "departure"):
            extras = {field: _count(row, field) for field in self._counted}
        return Event(
            kind, time, vehicle, name, stop, sequence, service_date, start_s,
            _reading(load, MAX_LOAD), **extras, **clues,
        )  # fmt: skip

    def _id(self, row: Row, field: str) -> str:
        return self._ids[field].read(row.get(field, ""))

    def _clues(self, row: Row) -> dict[str, Any]:
        """What the engine finds a trip by, when the row names none that the timetable has."""
        named = {field: self._id(row, field) for field in ("route", "block", "sign")}
        return {**named, "direction": direction_id(given(row, "direction"))}

    def _skip(self, line: int, row: Row) -> Item:
        """A visit that TIDES marks as Skipped, as the bus passed or else as it was due."""
        passed = next((kind for kind in ("arrival", "departure") if given(row, kind)), "")
        item = self._item(line, row, "cancellation", passed)
        return replace(item, skipped=True) if isinstance(item, Event) else item

    def _due_at(
        self, trip: Trip | None, day: date | None, stop: str, sequence: int | None
    ) -> float:
        if trip is not None and day is not None:
            for i, name in enumerate(trip.pattern.stops):
                if stop in ("", name) and sequence in (None, trip.pattern.sequences[i]):
                    return self._timetable.day_start(day) + trip.start_s + trip.arrivals[i]
        raise Rejection("unknown_stop", "a skipped stop that the timetable gives no time for")

    def _place(self, line: int) -> str:
        return f"{self._table.text.name}, line {line}"


def _counts_from_1(directions: Iterator[str]) -> bool:
    """Among 1 and 2, which way is 1 is each agency's own choice, and need not be GTFS's."""
    return next((cell for cell in directions if direction_id(cell) != 1), "").startswith("2")


def _assign(row: Row) -> None:
    """TheTransitClock's logs have one column for a block, route or trip, and one to say which."""
    field = column_key(given(row, "assignment_type") or "block").removesuffix("id")
    if field in ("block", "route", "trip") and not given(row, field):
        row[field] = row["assignment"]


def _reading(cell: str, most: float) -> float | None:
    """A load or a speed. The row's time and place are good without it."""
    try:
        value = number(cell) if cell else -1
    except ValueError:
        return None
    return value if 0 <= value <= most else None


def _count(row: Row, field: str) -> int | None:
    cells = filter(None, map(row.get, COUNTS[field]))
    counted = [riders for cell in cells if (riders := _reading(cell, MAX_LOAD)) is not None]
    return round(sum(counted)) if counted else None


def _position(row: Row) -> dict[str, Any]:
    if not (given(row, "lat") and given(row, "lon")):
        return {}
    lat, lon = number(row["lat"]), number(row["lon"])
    if fault := off_globe(lat, lon):
        raise ValueError(fault)
    return {"lat": lat, "lon": lon, "speed_mps": _reading(given(row, "speed"), MAX_SPEED_MPS)}
