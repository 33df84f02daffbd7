"""A report's figures as CSV files."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from operator import attrgetter
from zoneinfo import ZoneInfo

from msgspec.structs import astuple

from controller.measures.scores import Score
from controller.measures.summary import RouteMeasures, Summary, measures
from controller.studies.replay.report.grid import Grid
from controller.studies.replay.report.starts import PARTS, Terminal
from feeds.timetable import Route, Timetable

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
    timetable: Timetable,
    summary: Summary,
    grids: dict[str, list[Grid]],
    terminals: list[Terminal],
    days: dict[date, Score],
) -> dict[str, list[Sequence[object]]]:
    """By file name, with the headings first."""
    zone = timetable.zone
    checkpoints: list[list[object]] = []
    hours: list[list[object]] = []
    for name, directions in grids.items():
        route = timetable.routes[name]
        for grid in directions:
            for place, cells in grid.rows:
                where = [name, grid.direction.corridor.towards, place.stop, place.name]
                there = measures(route, place.score)
                checkpoints.append([*where, *_pick(there, SERVICE + HOLDING, zone)])
                hours += [
                    [*where, hour, *_pick(measures(route, score), SERVICE, zone)]
                    for hour, score in cells.items()
                ]

    rows = [scored.rows for scored in summary.scored.values()]
    holds = [hold for own in rows for hold in own.holds.values() if hold.held_s]
    connections = [each for own in rows for each in own.connections.values()]
    starts = [
        [t.route.id, t.stop, t.name, hour, int(s.starts), *_pick(measures(t.route, s), PARTS, zone)]
        for t in terminals
        for hour, s in t.hours.items()
    ]
    daily = (*SERVICE, *PARTS, *HOLDING)
    dated = [[day, *_pick(measures(Route("", ""), s), daily, zone)] for day, s in days.items()]
    place_columns = ("route", "towards", "stop", "stop_name")
    return {
        "routes.csv": [RouteMeasures.__struct_fields__, *map(astuple, summary.routes)],
        "days.csv": [("date", *daily), *dated],
        "starts.csv": [("route", "stop", "stop_name", "hour", "starts", *PARTS), *starts],
        "checkpoints.csv": [place_columns + SERVICE + HOLDING, *checkpoints],
        "hours.csv": [(*place_columns, "hour", *SERVICE), *hours],
        "holds.csv": [HOLD, *(_pick(h, HOLD, zone) for h in sorted(holds, key=attrgetter("time")))],
        "connections.csv": [
            CONNECTION,
            *(
                _pick(connection, CONNECTION, zone)
                for connection in sorted(connections, key=attrgetter("time"))
            ),
        ],
    }


def _pick(record: object, names: Iterable[str], zone: ZoneInfo) -> list[object]:
    values = ((name, getattr(record, name)) for name in names)
    return [
        datetime.fromtimestamp(int(value), zone).isoformat() if name.endswith("_at") else value
        for name, value in values
    ]
