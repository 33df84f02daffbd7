"""VehiclePositions flattened to CSV, with a column for each field's dotted path."""

from collections.abc import Callable, Iterator
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs
from msgspec.structs import replace

from feeds.events import Event, Rejection
from feeds.logs.layout import NAMES, NOT_GIVEN
from feeds.numbers import number, quoted, whole
from feeds.realtime.descriptors import Descriptors, text
from feeds.realtime.messages import DISPENSABLE
from feeds.realtime.vehicles import position
from feeds.sources.config import Source
from feeds.tables import CsvTable, column_key
from feeds.text import Text
from feeds.times import DateOrder, parse_date, parse_time
from feeds.timetable import Timetable

_IDS = (
    "trip.trip_id",
    "trip.route_id",
    "trip.start_time",
    "stop_id",
    "vehicle.id",
    "vehicle.label",
)
_NUMBERS = ("position.latitude", "position.longitude", "position.speed")
_WHOLES = ("current_stop_sequence", "trip.direction_id", "occupancy_percentage")
_ENUMS = {
    "occupancy_status": gtfs.VehiclePosition.OccupancyStatus,
    "current_status": gtfs.VehiclePosition.VehicleStopStatus,
    "trip.schedule_relationship": gtfs.TripDescriptor.ScheduleRelationship,
}
_PATHS = (*_IDS, *_NUMBERS, *_WHOLES, *_ENUMS, "timestamp", "trip.start_date")
Reader = tuple[str, str, Callable[[str], Any]]
"""The part of a report and its field that a column fills, and how its cells are read."""


def flattened_table(text: Text) -> CsvTable | None:
    """The table, if its header is that of flattened positions."""
    table = CsvTable(text, [name for path in _PATHS for name in _column_names(path)])
    # A bare `latitude` is any agency's word, and leaves the table to the reader of CSV logs.
    telling = [*_column_names("position.latitude")[:-1], *_column_names("current_status")]
    return table if table.find(*telling) and table.find(*_column_names("timestamp")) else None


def read_flattened(
    table: CsvTable, timetable: Timetable, source: Source, day_first: bool | None
) -> Iterator[Event | Rejection]:
    """One item for each row. Rows go through protobuf, so they read just as a poll would."""
    columns = [table.find(*_column_names(path)) or path for path in _PATHS]
    if not table.find(*_column_names("vehicle.id"), *_column_names("vehicle.label")):
        columns[_PATHS.index("vehicle.id")] = table.find(*NAMES["vehicle"].split()) or "vehicle.id"
    # GTFS-Realtime has no blocks, but an agency's own archive may add them.
    block = table.find(*NAMES["block"].split())
    named = (table.has(columns[_PATHS.index(p)]) for p in ("trip.trip_id", "trip.route_id"))
    if not (block or any(named)):
        table.require("vehicle.trip.trip_id")
    readers = _readers(DateOrder(table.text.blocks, day_first), timetable)
    descriptors, broken = Descriptors(timetable, source.vehicle_key), []

    def rejection(line: int, reason: str, cause: str) -> Rejection:
        return Rejection(reason, f"{table.text.name}, line {line}: {cause}")

    def on_broken(line: int, cause: str) -> None:
        broken.append(rejection(line, "malformed", cause))

    for line, (*cells, block_id) in table.rows([*columns, block or "block_id"], on_broken):
        try:
            event = position(_report(cells, readers), 0, descriptors, source.capacity)
            needed = event.trip not in timetable.trips and block_id.lower() not in NOT_GIVEN
            yield replace(event, block=text(_id(block_id))) if needed else event
        except Rejection as rejected:
            yield rejection(line, rejected.reason, rejected.detail)
    yield from broken


def _column_names(path: str) -> list[str]:
    """Flatteners keep more or less of the path."""
    names = [f"entity.vehicle.{path}", f"vehicle.{path}", path]
    if path.startswith(("trip.", "position.")):
        names.append(path.partition(".")[2])
    return names


def _readers(order: DateOrder, timetable: Timetable) -> list[Reader]:
    read: dict[str, Callable[[str], Any]] = {
        **dict.fromkeys(_IDS, _id),
        **dict.fromkeys(_NUMBERS, number),
        **dict.fromkeys(_WHOLES, whole),
        **{path: _enum_reader(enum) for path, enum in _ENUMS.items()},
        "timestamp": lambda cell: round(order.read(parse_time, cell, timetable.zone)),
        "trip.start_date": lambda cell: order.read(parse_date, cell).isoformat(),
    }
    return [(path.rpartition(".")[0], path.rpartition(".")[2], read[path]) for path in _PATHS]


def _id(cell: str) -> str:
    """A column of numbers with gaps in it is written as floats by data-frame tools."""
    return cell[:-2] if cell.endswith(".0") and cell[:-2].isdigit() else cell


def _enum_reader(enum: Any) -> Callable[[str], int]:
    by_name: dict[str, int] = {column_key(name): value for name, value in enum.items()}

    def read(cell: str) -> int:
        value = whole(cell) if cell[0].isdigit() else by_name.get(column_key(cell))
        if value is None or value not in by_name.values():
            raise ValueError(f"{quoted(cell)} is not one of {', '.join(enum.keys())}")
        return value

    return read


def _report(cells: list[str], readers: list[Reader]) -> Any:
    report = gtfs.VehiclePosition()
    for cell, (part, field, read) in zip(cells, readers, strict=True):
        if cell and cell.lower() not in NOT_GIVEN:
            try:
                setattr(getattr(report, part) if part else report, field, read(cell))
            except ValueError as error:
                if field in DISPENSABLE:
                    continue
                reason = "bad_time" if field == "timestamp" else "malformed"
                raise Rejection(reason, f"{part}.{field}: {error}".lstrip(".")) from None
    return report
