"""Recognising the columns of a CSV log, TIDES stop_visits among them, and the ids in them."""

import re
import sys
from collections.abc import Collection, Iterable
from functools import lru_cache

from feeds.errors import InputError
from feeds.logs.config import LogField, LogSettings
from feeds.numbers import as_id
from feeds.tables import CsvTable, column_key
from feeds.text import Text

# Spreadsheets write 36.0 for 36. An apostrophe, or ="036", keeps them from altering a value.
_DRESSED = re.compile(r"""'([=+@-].*)|(\d+)[.,]0|="(.+)\"""")


def _time_names(*words: str) -> str:
    forms = (
        "actual_{}_time actual_{} {}_actual {}_time_actual observed_{}_time observed_{} "
        "act_{}_time act_{} real_{}_time real_{} {}_real recorded_{}_time recorded_{} "
        "{}_observed {}_time {}_timestamp {}_datetime {}_ts {}_unix {}_s "
        "{}_sec {}_secs {}_seconds {}_at {}"
    )
    return " ".join(form.replace("{}", word) for form in forms.split() for word in words)


# The first name that a table has is used, so observed times come before those that may be planned.
# TIDES's trip_stop_sequence is absent on purpose: it counts visits, and is not GTFS's sequence.
NAMES: dict[LogField, str] = {
    "vehicle": "vehicle_id vehicle veh_id veh bus_id bus vehicle_number vehicle_no bus_number "
    "bus_no fleet_number vehicle_ref vehicle_label vid",
    "trip": "trip_id_scheduled gtfs_trip_id trip_id trip",
    "performed": "trip_id_performed",
    "stop": "gtfs_stop_id stop_id stop",
    "stop_sequence": "scheduled_stop_sequence gtfs_stop_sequence stop_sequence stop_seq sequence "
    "seq",
    "service_date": "service_date service_day operating_date operating_day operation_date opd_date "
    "start_date",
    "date": "date calendar_date event_date",
    "start_time": "start_time trip_start_time",
    "arrival": _time_names("arrival", "arrive", "arrived", "arr"),
    "departure": _time_names("departure", "depart", "departed", "leave", "dep"),
    "type": "event_type event event_name event_kind type kind",
    "time": "event_time event_timestamp event_datetime actual_time timestamp datetime time ts "
    "event_time_sec time_s seconds dt gps_time recorded_at time_reported",
    "load": "load passenger_load riders_aboard onboard passenger_count",
    "departure_load": "departure_load",
    "boardings": "boarding_1 boardings boarding ons passengers_on",
    "alightings": "alighting_1 alightings alighting offs passengers_off",
    "boardings_2": "boarding_2",
    "alightings_2": "alighting_2",
    "lat": "lat latitude",
    "lon": "lon lng long longitude",
    "speed": "speed_mps",
    "route": "gtfs_route_id route_id route line_id line_ref route_short_name route_number route_no "
    "line rt",
    "block": "gtfs_block_id block_id block block_ref block_number block_no",
    "direction": "direction_id direction dir",
    "sign": "destination_sign_code sign_code dsc destination_sign headsign trip_headsign sign "
    "destination",
    "status": "current_status",
    "relationship": "schedule_relationship",
    "trip_type": "trip_type",
    "assignment": "assignment_id",
    "assignment_type": "assignment_type",
}
TIMES: tuple[LogField, ...] = ("arrival", "departure", "time")
NAMES |= {f: f"{NAMES[f]} {'_utc '.join(NAMES[f].split())}_utc" for f in TIMES}
HOW_TO_MAP = "name its columns under [logs.columns]"
NOT_GIVEN = frozenset({"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "\\n"})

Row = dict[str, str]
"""A row's cells, by field."""


def given(row: Row, field: str) -> str:
    return cell if (cell := row.get(field)) and cell.lower() not in NOT_GIVEN else ""


def recognise(text: Text, settings: LogSettings) -> tuple[CsvTable, dict[LogField, str]]:
    """The table, and the column that holds each field that it has."""
    known = [name for names in NAMES.values() for name in names.split()]
    table = CsvTable(text, [*known, *filter(None, settings.columns.values())])
    mapped = {field: name for field, name in settings.columns.items() if table.has(name)}
    taken, columns = set(map(column_key, mapped.values())), {}
    for field, names in NAMES.items():
        free = [name for name in names.split() if column_key(name) not in taken]
        name = mapped.get(field) or table.find(*free)
        if name and settings.columns.get(field) != "":
            columns[field] = name
    if "trip" in mapped and "performed" not in mapped:
        columns.pop("performed", None)
    # Other tables may mean other things by these words, or other units.
    if "performed" not in columns and not table.has("trip_id_scheduled"):
        columns.pop("trip_type", None)
    elif "speed" not in columns and table.has("speed") and settings.columns.get("speed") != "":
        columns["speed"] = "speed"
    by_event = "time" in mapped or ("time" in columns and "event" in columns.get("type", ""))
    for field in ("arrival", "departure"):
        # Beside an event's own time, these can only be the published ones.
        if by_event and field not in mapped:
            columns.pop(field, None)
    # One configuration may serve logs of several layouts, but half a match is a misspelling.
    absent = [(f, name) for f, name in settings.columns.items() if name and f not in mapped]
    unplaced = [(field, name) for field, name in absent if field not in columns]
    if unplaced and (len(mapped) > len(absent) or _lack(columns)):
        field, name = unplaced[0]
        cause = f"no column {name!r}, which logs.columns.{field} names; {table.listing()}"
        raise table.error(table.header_line, cause)
    if not columns:
        raise InputError(
            f"{text.name}, line {table.header_line}: not JSON Lines, a journal, a recorded feed or "
            f"a table with known columns; if it is a CSV log, {HOW_TO_MAP}"
        )
    if lack := _lack(columns):
        raise table.error(table.header_line, f"no {lack}; {table.listing()}; {HOW_TO_MAP}")
    return table, columns


def is_long(columns: dict[LogField, str]) -> bool:
    """One event to a row, rather than a visit with both of its times."""
    return "time" in columns and not columns.keys() & {"arrival", "departure"}


def is_utc(column: str) -> bool:
    return column_key(column).endswith(("utc", "gmt"))


def _lack(columns: dict[LogField, str]) -> str | None:
    located = "lat" in columns and "lon" in columns
    if not columns.keys() & {"trip", "performed", "block", "route", "sign", "assignment"}:
        return "trip, block, route or sign column"
    if not columns.keys() & {"arrival", "departure", "time"}:
        return "arrival, departure or time column"
    if is_long(columns) and not (located or columns.keys() & {"type", "status"}):
        return "type column to tell arrivals from departures"
    if not columns.keys() & {"stop", "stop_sequence"} and not (located and is_long(columns)):
        return "stop or stop_sequence column"
    return None


class Ids:
    """Of one kind. `spoken_for` are other names, such as routes', that mean what they say."""

    def __init__(self, known: Collection[str] = (), spoken_for: Iterable[str] = ()) -> None:
        self._known = known
        self._by_number: dict[str, str] = {}
        """Empty for a number that several ids have."""
        for name in filter(str.isdecimal, known):
            number = name.lstrip("0")
            self._by_number[number] = "" if number in self._by_number else name
        self._spoken_for = set(spoken_for)
        self.read = lru_cache(maxsize=65_536)(self._read)

    def _read(self, cell: str) -> str:
        """The timetable's id if only leading zeros were lost or gained. Raises ValueError."""
        if cell in self._known:
            return sys.intern(cell)
        if cell.lower() in NOT_GIVEN:
            return ""
        dressed = _DRESSED.fullmatch(cell)
        name = as_id(dressed[1] or dressed[2] or dressed[3] if dressed else cell)
        if name.isdecimal() and name not in self._known and name not in self._spoken_for:
            name = self._by_number.get(name.lstrip("0")) or name
        return sys.intern(name)
