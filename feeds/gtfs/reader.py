"""A GTFS zip or folder becomes a Timetable."""

from collections.abc import Collection
from datetime import date
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from feeds.errors import InputError
from feeds.gtfs.archive import Feed, open_feed
from feeds.gtfs.calendar import read_feed_date, read_services
from feeds.gtfs.columns import Codes, Layout, group_rows, read_columns
from feeds.gtfs.copies import with_copies_idle
from feeds.gtfs.faults import FeedFaults, cell
from feeds.gtfs.run_events import with_reliefs
from feeds.gtfs.transfers import read_transfers, with_linked_blocks
from feeds.gtfs.trips import read_trips
from feeds.numbers import number, quoted, whole
from feeds.timetable import BUS, Route, Stop, Timetable

Shape = tuple[tuple[float, float], ...]


def read_gtfs(path: Path, zipped: bytes | None = None) -> Timetable:
    """Raises InputError for a broken table. A few broken trips become `Timetable.warnings`."""
    faults = FeedFaults()
    with open_feed(path, zipped) as feed:
        zone = _read_zone(feed)
        stops = _read_stops(feed, faults)
        routes = _read_routes(feed, faults)
        services = read_services(feed, faults)
        trips = read_trips(feed, faults, stops, routes, services)
        transfers = read_transfers(feed, faults, stops, routes, trips)
        trips = with_linked_blocks(trips, transfers)
        good_from = read_feed_date(feed, faults, "feed_start_date") or date.min
        good_until = read_feed_date(feed, faults, "feed_end_date") or date.max
        shapes = _read_shapes(feed, {trip.shape for trip in trips.values()} - {""})
        warnings = (*feed.encoding_notes(), *faults.warnings())
        timetable = Timetable(
            zone,
            stops,
            routes,
            trips,
            services,
            transfers,
            shapes,
            warnings,
            good_from=good_from,
            good_until=good_until,
            timeless_trips=faults.count("no times"),
        )
        return with_copies_idle(with_reliefs(timetable, feed))


def _read_zone(feed: Feed) -> ZoneInfo:
    table = feed.table("agency.txt", ["agency_timezone"], ["agency_name", "agency_url"])
    first = None
    for line, (name,) in table.rows(["agency_timezone"]):
        zone = cell(table, line, "agency_timezone", _zone, name)
        first = first or zone
        if zone.key != first.key:
            raise table.error(
                line, f"agency_timezone is {zone}, but GTFS has all agencies share one ({first})"
            )
    if first is None:
        raise InputError(f"{table.text.name}: names no agency, so the time zone is unknown")
    return first


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        spelled = name.lower().replace(" ", "_")
        for known in available_timezones():
            if known.lower() == spelled:
                return ZoneInfo(known)
    raise ValueError(f"{quoted(name)} is not a time zone such as America/New_York")


def _read_routes(feed: Feed, faults: FeedFaults) -> dict[str, Route]:
    names = ("route_id", "route_short_name", "route_long_name", "route_type", "agency_id")
    table = feed.table("routes.txt", names[:1], names)
    routes: dict[str, Route] = {}
    for line, (route_id, short, long, kind_text, agency) in table.rows(names):
        if not route_id:
            raise table.error(line, "route_id is blank")
        try:
            kind = whole(kind_text) if kind_text else BUS
        except ValueError as error:
            kind = BUS
            faults.warn("route type", table, line, f"route_type: {error}; it is taken for a bus")
        route = Route(route_id, short or long or route_id, long, kind, agency)
        if routes.setdefault(route_id, route) != route:
            cause = f"route_id {quoted(route_id)} appears twice; the first is used"
            faults.warn("route twice", table, line, cause)
    return routes


def _read_stops(feed: Feed, faults: FeedFaults) -> dict[str, Stop]:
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


def _read_shapes(feed: Feed, used: Collection[str]) -> dict[str, Shape]:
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


def _degrees(text: str, most: int) -> float:
    value = number(text)
    if abs(value) > most:
        raise ValueError(f"{quoted(text)} is not between -{most} and {most}")
    return value


_latitude = partial(_degrees, most=90)
_longitude = partial(_degrees, most=180)
