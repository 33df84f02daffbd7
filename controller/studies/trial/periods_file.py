"""The periods file: a table of route, start, end and mode."""

import csv
from collections.abc import Iterable
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import cast, get_args

from controller.report.saving import inert, saving
from controller.settings.trial import LONGEST_TRIAL_DAYS, Arm, Period
from feeds.errors import InputError
from feeds.logs.config import LogSettings
from feeds.logs.local_times import SET_DATE_ORDER, LogTimes
from feeds.numbers import quoted
from feeds.tables import CsvTable
from feeds.text import Text
from feeds.times import AmbiguousDate
from feeds.timetable import DAY_S, Timetable

COLUMNS = ("route", "start", "end", "mode")
MOST_BYTES = 32 << 20
MOST_FOR_A_ROUTE = 4 * LONGEST_TRIAL_DAYS


def read_periods(
    path: Path, timetable: Timetable, settings: LogSettings | None = None
) -> dict[str, list[Period]]:
    """By route id, in order of time. Raises InputError."""
    text = Text.of(path, MOST_BYTES)
    table = CsvTable(text, (*COLUMNS, "route_id"))
    names = (table.find("route", "route_id") or "route", *COLUMNS[1:])
    table.require(*names)
    times = LogTimes(text, timetable, settings or LogSettings())
    routes: dict[str, list[tuple[Period, int]]] = {}
    for line, cells in table.rows(names):
        try:
            period = _period(cells, timetable, times)
        except AmbiguousDate as error:
            raise table.error(line, f"{error}; {SET_DATE_ORDER}") from None
        except ValueError as error:
            raise table.error(line, str(error)) from None
        rows = routes.setdefault(period.route, [])
        rows.append((period, line))
        if len(rows) > MOST_FOR_A_ROUTE:
            raise table.error(line, f"more than the limit of {MOST_FOR_A_ROUTE:,} periods a route")
    if not routes:
        raise InputError(f"{path}: has no periods under its header")
    for route, rows in routes.items():
        rows.sort()
        for (before, earlier_line), (period, line) in pairwise(rows):
            if period.start < before.end:
                cause = f"this period of route {quoted(route)} overlaps that on line {earlier_line}"
                raise table.error(line, cause)
        if rows[-1][0].end - rows[0][0].start > (LONGEST_TRIAL_DAYS + 1) * DAY_S:
            cause = f"the route's periods span more than the limit of {LONGEST_TRIAL_DAYS} days"
            raise table.error(rows[-1][1], cause)
    return {route: [period for period, _ in rows] for route, rows in routes.items()}


def _period(cells: tuple[str, ...], timetable: Timetable, times: LogTimes) -> Period:
    route, start, end, mode = cells
    if mode.lower() not in get_args(Arm):
        raise ValueError(f"mode is {quoted(mode)}; write live or shadow")
    starts_at, ends_at = times.moment(start), times.moment(end)
    if ends_at <= starts_at:
        raise ValueError(f"the period's end, {end}, is not after its start, {start}")
    return Period(_route(route, timetable), starts_at, ends_at, cast(Arm, mode.lower()))


def _route(given: str, timetable: Timetable) -> str:
    if given in timetable.routes:
        return given
    routes = timetable.routes.values()
    named = [r.id for r in routes if given in (inert(r.id), r.name)]
    # A spreadsheet saves route 01 as 1.
    named = named or [
        r.id for r in routes if given and given in (r.id.lstrip("0"), r.name.lstrip("0"))
    ]
    if len(named) != 1:
        raise ValueError(f"the timetable has no route_id {quoted(given)}")
    return named[0]


def write_periods(path: Path, periods: Iterable[Period], timetable: Timetable) -> None:
    with saving(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for route, start, end, mode in periods:
            local = (datetime.fromtimestamp(time, timetable.zone) for time in (start, end))
            writer.writerow([inert(route), *(time.isoformat() for time in local), mode])
