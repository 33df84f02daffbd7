"""A GTFS zip or folder becomes a Timetable."""

from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

from feeds.errors import InputError
from feeds.gtfs.archive import Feed, open_feed
from feeds.gtfs.calendar import read_feed_date, read_services
from feeds.gtfs.copies import with_copies_idle
from feeds.gtfs.faults import Faults, cell
from feeds.gtfs.places import read_shapes, read_stops
from feeds.gtfs.run_events import with_reliefs
from feeds.gtfs.transfers import read_transfers, with_linked_blocks
from feeds.gtfs.trips import read_trips
from feeds.numbers import quoted, whole
from feeds.timetable import BUS, Route, Timetable


def read_gtfs(path: Path) -> Timetable:
    """Raises InputError for a broken table. A few broken trips become `Timetable.warnings`."""
    faults = Faults()
    with open_feed(path) as feed:
        zone = _read_zone(feed)
        stops = read_stops(feed, faults)
        routes = _read_routes(feed, faults)
        services = read_services(feed, faults)
        trips = read_trips(feed, faults, stops, routes, services)
        transfers = read_transfers(feed, faults, stops, routes, trips)
        trips = with_linked_blocks(trips, transfers)
        good_from = read_feed_date(feed, faults, "feed_start_date") or date.min
        good_until = read_feed_date(feed, faults, "feed_end_date") or date.max
        shapes = read_shapes(feed, {trip.shape for trip in trips.values()} - {""})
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


def _read_routes(feed: Feed, faults: Faults) -> dict[str, Route]:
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
