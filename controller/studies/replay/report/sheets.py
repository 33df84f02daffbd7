"""A report's figures as CSV files."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from msgspec.structs import astuple

from controller.measures.summary import RouteMeasures, Summary, measures
from controller.measures.tally import Tally
from controller.report.spreadsheets import inert
from controller.studies.replay.report.context import Table
from controller.studies.replay.report.hours import Grid

SERVICE = (
    "visits", "headway_s", "headway_cv", "bunched_share", "excess_wait_s",
    "on_time_share", "early_share", "late_share", "mean_late_s",
)  # fmt: skip
HOLDING = ("holds", "mean_hold_s", "obeyed_share")
HOLD = ("route", "trip", "vehicle", "stop", "reason", "depart_at", "held_s", "obeyed")
CONNECTION = (
    "stop", "route", "trip", "published_at", "feeder_route", "feeder_trip", "state", "why",
)  # fmt: skip


def sheets(
    tally: Tally, summary: Summary, grids: dict[str, list[Grid]], comparison: Table | None
) -> dict[str, bytes]:
    """By file name. A sheet that would have no rows is left out."""
    zone = tally.timetable.zone
    checkpoints: list[list[object]] = []
    hours: list[list[object]] = []
    for name, ways in grids.items():
        route = tally.timetable.routes[name]
        for grid in ways:
            way = [name, grid.direction.way.towards]
            for place, cells in grid.rows:
                where = [*way, place.stop, place.name]
                there = measures(route, place.score, place.holds, [])
                checkpoints.append([*where, *_pick(there, SERVICE + HOLDING, zone)])
                hours += [
                    [*where, hour, *_pick(measures(route, score, [], []), SERVICE, zone)]
                    for hour, score in cells.items()
                ]

    place_columns = ("route", "towards", "stop", "stop_name")
    tables: dict[str, tuple[Sequence[str], Sequence[Iterable[object]]]] = {
        "routes.csv": (RouteMeasures.__struct_fields__, [astuple(r) for r in summary.routes]),
        "checkpoints.csv": (place_columns + SERVICE + HOLDING, checkpoints),
        "hours.csv": ((*place_columns, "hour", *SERVICE), hours),
        "holds.csv": (HOLD, [_pick(h, HOLD, zone) for h in tally.holds.values() if h.held_s]),
        "connections.csv": (
            CONNECTION,
            [_pick(connection, CONNECTION, zone) for connection in tally.connections.values()],
        ),
    }
    if comparison is not None:
        tables["comparison.csv"] = (comparison.columns, comparison.rows)
    return {name: _as_csv(columns, rows) for name, (columns, rows) in tables.items() if rows}


def _pick(record: object, names: Sequence[str], zone: ZoneInfo) -> list[object]:
    values = ((name, getattr(record, name)) for name in names)
    return [
        datetime.fromtimestamp(int(value), zone).isoformat() if name.endswith("_at") else value
        for name, value in values
    ]


def _as_csv(columns: Sequence[str], rows: Sequence[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(inert, row) for row in (columns, *rows))
    # Without the byte-order mark, Excel reads accented stop names as another code page.
    return text.getvalue().encode("utf-8-sig", errors="replace")
