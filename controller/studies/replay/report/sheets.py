"""A report's figures as CSV files."""

from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from msgspec.structs import astuple

from controller.measures.summary import RouteMeasures, Summary, measures
from controller.measures.tally import Tally
from controller.studies.replay.report.grid import Grid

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
    tally: Tally, summary: Summary, grids: dict[str, list[Grid]]
) -> dict[str, list[Sequence[object]]]:
    """By file name, with the headings first."""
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
    return {
        "routes.csv": [RouteMeasures.__struct_fields__, *map(astuple, summary.routes)],
        "checkpoints.csv": [place_columns + SERVICE + HOLDING, *checkpoints],
        "hours.csv": [(*place_columns, "hour", *SERVICE), *hours],
        "holds.csv": [HOLD, *(_pick(h, HOLD, zone) for h in tally.holds.values() if h.held_s)],
        "connections.csv": [
            CONNECTION,
            *(_pick(connection, CONNECTION, zone) for connection in tally.connections.values()),
        ],
    }


def _pick(record: object, names: Sequence[str], zone: ZoneInfo) -> list[object]:
    values = ((name, getattr(record, name)) for name in names)
    return [
        datetime.fromtimestamp(int(value), zone).isoformat() if name.endswith("_at") else value
        for name, value in values
    ]
