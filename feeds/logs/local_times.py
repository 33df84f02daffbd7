"""The times in a CSV log, which may lack a date, a zone, or both."""

import re
from collections.abc import Iterable
from datetime import UTC, date, timedelta
from functools import partial

from feeds.logs.config import LogSettings
from feeds.numbers import large_number, number, quoted
from feeds.text import Text
from feeds.times import (
    MAX_CLOCK_HOURS,
    SPREADSHEET_EPOCH,
    DateOrder,
    is_clock,
    local_time,
    on_day,
    parse_clock,
    parse_date,
    parse_time,
    unix_time,
    with_colons,
)
from feeds.timetable import DAY_S, Timetable, Trip

_ISO = re.compile(r"20\d\d-\d\d-\d\d[T ]\d\d:")
"""The usual spelling, which is looked for first."""
_FRACTION = re.compile(r"[01]?[.,]\d*[1-9]\d*|[1-9][.,]\d+[eE]-\d+")
"""A spreadsheet's time of day, as a share of a day. Nobody logs the first two seconds so."""
_SERIAL = re.compile(r"([3-6]\d{4})(?:[.,](\d+))?")
_MIDNIGHT = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}|\d{8}")
"""A workbook gives a date and time at exactly midnight as a date."""
_UNDATED = re.compile(r"(?:1899-12-3[01]|1900-01-01|12/30/1899|30[./]12[./]1899|(\d) days?,?)[ T]+")
"""What databases and data frames put before a time of day: their first date, or a count of days."""
_DOTTED = re.compile(r"\d\d?\.\d\d\.\d\d")
SET_DATE_ORDER = 'set date_order = "day-first" or "month-first" under [logs]'
MINUTES_TO_JUDGE = 30
"""Of counts of seconds, 36% could be HHMMSS, so this many in a row are not by chance."""


class NoDate(ValueError):
    """A time of day, with nothing to say which day."""


class LogTimes:
    def __init__(self, text: Text, timetable: Timetable, settings: LogSettings) -> None:
        self._timetable = timetable
        self._order = DateOrder(text.blocks, settings.day_first)
        self._counts_days = False
        self._packed = False

    def study(self, cells: Iterable[str]) -> None:
        """Learns from a log's first times whether 81030 is 08:10:30 or a count of seconds."""
        minutes = set()
        for cell in cells:
            if _unpacked(cell) is None:
                return
            # Under an hour, the number might be HHMM.
            if int(cell) >= 10_000:
                minutes.add(int(cell) // 100)
            if len(minutes) == MINUTES_TO_JUDGE:
                self._packed = True
                return

    def day(self, cell: str) -> date:
        day = self._order.read(parse_date, cell)
        if not 1980 <= day.year < 2200:
            raise ValueError(f"{quoted(cell)} is not between 1980 and 2200")
        return day

    def moment(self, cell: str) -> float:
        """For a file whose cells all have their date, so that a count can only be one of days."""
        self._counts_days = True
        return self.time(cell, None, None, None)

    def time(
        self, cell: str, day: date | None, trip: Trip | None, fold: int | None, utc: bool = False
    ) -> float:
        """`trip` is given when `day` is its service date, so that 00:30 may follow 23:50."""
        zone, on_wall = UTC if utc else self._timetable.zone, True
        if _ISO.match(cell):
            return parse_time(cell, zone, fold=fold)
        if (clock_s := self._clock_s(cell, day)) is not None:
            seconds = float(clock_s)
        elif _FRACTION.fullmatch(cell):
            seconds = round(number(cell) * DAY_S)
        elif _MIDNIGHT.fullmatch(cell) and day is None:
            return local_time(on_day(self.day(cell), 0), zone, fold)
        elif ":" in with_colons(cell) or "T" in cell or "(" in cell or len(cell) == 14:
            return self._order.read(partial(parse_time, fold=fold), cell, zone)
        elif self._is_serial(cell, day):
            self._counts_days = True
            wall = on_day(SPREADSHEET_EPOCH, round(number(cell) * DAY_S))
            return local_time(wall, zone, fold)
        elif not 0 <= (seconds := large_number(cell)) <= MAX_CLOCK_HOURS * 3600:
            return unix_time(seconds)
        else:
            on_wall = False
        if day is None:
            raise NoDate(f"{quoted(cell)} is a time of day, and the row has no date")
        if utc:
            return self._in_utc(day, seconds, trip)
        wrapped = trip is not None and _is_after_midnight(seconds, trip)
        if on_wall and seconds < DAY_S:
            return local_time(on_day(day + timedelta(days=wrapped), seconds), zone, fold)
        return self._timetable.day_start(day) + seconds + DAY_S * wrapped

    def _clock_s(self, cell: str, day: date | None) -> int | None:
        if is_clock(cell):
            return parse_clock(cell)
        if (undated := _UNDATED.match(cell)) and is_clock(clock := cell[undated.end() :]):
            return int(undated[1] or 0) * DAY_S + parse_clock(clock)
        # With no date beside it, 14.06.25 is itself a date.
        if day and _DOTTED.fullmatch(cell):
            return parse_clock(cell.replace(".", ":"))
        return _unpacked(cell) if self._packed else None

    def _in_utc(self, day: date, seconds: float, trip: Trip | None) -> float:
        """A service day straddles two days of UTC, and its trip tells which is meant."""
        time = local_time(on_day(day, seconds), UTC)
        if trip is None:
            return time
        due_at = self._timetable.day_start(day) + (_first_s(trip) + _last_s(trip)) / 2
        return time + DAY_S * round((due_at - time) / DAY_S)

    def _is_serial(self, cell: str, day: date | None) -> bool:
        """Whether this is a spreadsheet's count of days, which looks much like one of seconds."""
        if (match := _SERIAL.fullmatch(cell)) is None:
            return False
        # Seconds have at most three decimals, and so has a round time among days.
        near = day is None or abs(int(match[1]) - (day - SPREADSHEET_EPOCH).days) <= 1
        return near and (len(match[2] or "") > 3 or self._counts_days)


def _unpacked(cell: str) -> int | None:
    """The seconds in HHMMSS, which may have lost its leading zeros."""
    if not (cell.isdecimal() and len(cell) <= 6):
        return None
    hours, minutes, seconds = int(cell) // 10_000, int(cell) // 100 % 100, int(cell) % 100
    return hours * 3600 + minutes * 60 + seconds if max(minutes, seconds) < 60 else None


def _first_s(trip: Trip) -> int:
    return trip.frequencies[0].start_s if trip.frequencies else trip.start_s


def _last_s(trip: Trip) -> int:
    return (trip.frequencies[-1].end_s if trip.frequencies else trip.start_s) + trip.arrivals[-1]


def _is_after_midnight(seconds: float, trip: Trip) -> bool:
    """Whether a time of day fits the trip better on the morning after its service date."""
    return seconds < DAY_S and _first_s(trip) - seconds > max(seconds + DAY_S - _last_s(trip), 0)
