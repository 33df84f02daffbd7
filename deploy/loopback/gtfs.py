"""Writing a Timetable out as GTFS, for tests and benchmarks that go through files."""

import csv

from feeds.gtfs.calendar import WEEKDAYS
from feeds.times import format_clock
from feeds.timetable import NO_DIRECTION


def write_gtfs(folder, table):
    folder.mkdir(parents=True, exist_ok=True)
    for name, (header, rows) in _tables(table).items():
        if rows:
            with (folder / f"{name}.txt").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file, lineterminator="\n").writerows([header.split(), *rows])
    return folder


def write_config(folder, table, toml=""):
    """A timetable and a configuration for it. `toml` follows the `gtfs` key."""
    write_gtfs(folder / "gtfs", table)
    path = folder / "bushold.toml"
    path.write_text(f'[timetable]\ngtfs = "gtfs"\n{toml}\n', encoding="utf-8")
    return path


def _tables(table):
    trips = table.trips.values()
    return {
        "agency": (
            "agency_name agency_url agency_timezone",
            [("Test", "https://example.org", table.zone.key)],
        ),
        "stops": (
            "stop_id stop_name stop_lat stop_lon parent_station",
            [(s.id, s.name, s.lat, s.lon, s.parent) for s in table.stops.values()],
        ),
        "routes": (
            "route_id route_short_name route_long_name route_type",
            [(r.id, r.name, r.long_name, r.kind) for r in table.routes.values()],
        ),
        "trips": (
            "route_id service_id trip_id direction_id block_id shape_id trip_headsign",
            [(t.route, t.service, t.id, _way(t), t.block, t.shape, t.headsign) for t in trips],
        ),
        "stop_times": (
            "trip_id arrival_time departure_time stop_id stop_sequence timepoint "
            "pickup_type drop_off_type",
            [_stop_time(t, i) for t in trips for i in range(len(t.arrivals))],
        ),
        "calendar": (
            f"service_id {' '.join(WEEKDAYS)} start_date end_date",
            [
                (name, *map(int, s.weekdays), f"{s.first:%Y%m%d}", f"{s.last:%Y%m%d}")
                for name, s in table.services.items()
                if s.first <= s.last
            ],
        ),
        "calendar_dates": (
            "service_id date exception_type",
            [
                (name, f"{day:%Y%m%d}", kind)
                for name, s in table.services.items()
                for kind, days in ((1, s.added), (2, s.removed))
                for day in sorted(days)
            ],
        ),
        "frequencies": (
            "trip_id start_time end_time headway_secs exact_times",
            [
                (t.id, format_clock(f.start_s), format_clock(f.end_s), f.headway_s, int(f.exact))
                for t in trips
                for f in t.frequencies
            ],
        ),
        "transfers": (
            "from_stop_id to_stop_id transfer_type min_transfer_time from_route_id to_route_id "
            "from_trip_id to_trip_id",
            [[getattr(x, field) for field in x.__struct_fields__[:8]] for x in table.transfers],
        ),
        "shapes": (
            "shape_id shape_pt_lat shape_pt_lon shape_pt_sequence",
            [(n, *point, i) for n, shape in table.shapes.items() for i, point in enumerate(shape)],
        ),
    }


def _way(trip):
    return "" if trip.direction == NO_DIRECTION else trip.direction


def _stop_time(trip, i):
    p = trip.pattern
    times = [format_clock(trip.start_s + part[i]) for part in (trip.arrivals, trip.departures)]
    marks = map(int, (p.timepoints[i], not p.pickups[i], not p.drop_offs[i]))
    return (trip.id, *(times if p.timed[i] else ("", "")), p.stops[i], p.sequences[i], *marks)
