"""stops.txt and shapes.txt."""

from collections.abc import Collection

import numpy as np

from feeds.gtfs.archive import Feed
from feeds.gtfs.columns import Codes, Layout, group_rows, read_columns
from feeds.gtfs.faults import Faults, cell
from feeds.numbers import number, quoted, whole
from feeds.timetable import Stop

Shape = tuple[tuple[float, float], ...]


def _degrees(text: str, most: int) -> float:
    value = number(text)
    if abs(value) > most:
        raise ValueError(f"{quoted(text)} is not between -{most} and {most}")
    return value


def _latitude(text: str) -> float:
    return _degrees(text, 90)


def _longitude(text: str) -> float:
    return _degrees(text, 180)


def read_stops(feed: Feed, faults: Faults) -> dict[str, Stop]:
    names = ("stop_id", "stop_name", "stop_lat", "stop_lon", "parent_station")
    table = feed.table("stops.txt", names[:1], names)
    stops: dict[str, Stop] = {}
    for line, (stop_id, name, lat_text, lon_text, parent) in table.rows(names):
        if not stop_id:
            raise table.error(line, "stop_id is blank")
        lat = lon = None
        if lat_text and lon_text:
            lat = cell(table, line, "stop_lat", _latitude, lat_text)
            lon = cell(table, line, "stop_lon", _longitude, lon_text)
        if lat == lon == 0:
            # Exporters write this for a stop that was never surveyed.
            lat = lon = None
        stop = Stop(stop_id, name or stop_id, lat, lon, parent)
        if stops.setdefault(stop_id, stop) != stop:
            cause = f"stop_id {quoted(stop_id)} appears twice; the first is used"
            faults.warn("stop twice", table, line, cause)
    return stops


def read_shapes(feed: Feed, used: Collection[str]) -> dict[str, Shape]:
    if not used or not feed.has_rows("shapes.txt"):
        return {}
    codes = Codes()
    layout: Layout = {
        "shape_id": (codes, np.int32),
        "shape_pt_sequence": (whole, np.int32),
        "shape_pt_lat": (_latitude, np.float64),
        "shape_pt_lon": (_longitude, np.float64),
    }
    rows = read_columns(feed.table("shapes.txt", layout), layout)
    groups = group_rows(rows, "shape_id", "shape_pt_sequence", ("shape_pt_lat", "shape_pt_lon"))
    names, lats, lons = list(codes), rows["shape_pt_lat"], rows["shape_pt_lon"]
    return {
        names[code]: tuple(zip(lats[a:b].tolist(), lons[a:b].tolist(), strict=True))
        for code, a, b in groups
        if names[code] in used and b - a > 1
    }
