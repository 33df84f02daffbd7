"""trips.txt and frequencies.txt, joined to their stop times."""

import sys
from collections import defaultdict
from collections.abc import Collection

from feeds.errors import InputError
from feeds.gtfs.archive import Feed
from feeds.gtfs.faults import FeedFaults, cell, choice
from feeds.gtfs.stop_times import StopTimes
from feeds.numbers import quoted, whole
from feeds.times import parse_clock
from feeds.timetable import DAY_S, NO_DIRECTION, Frequency, Stop, Trip

MAX_FREQUENCY_RUNS = 2_000_000
COLUMNS = (
    "trip_id", "route_id", "service_id", "direction_id", "block_id", "shape_id", "trip_headsign",
)  # fmt: skip


def read_trips(
    feed: Feed,
    faults: FeedFaults,
    stops: dict[str, Stop],
    routes: Collection[str],
    services: Collection[str],
) -> dict[str, Trip]:
    table = feed.table("trips.txt", COLUMNS[:3], COLUMNS)
    rows: dict[str, tuple[int, tuple[str, ...]]] = {}
    for line, cells in table.rows(COLUMNS):
        name, route, service = cells[:3]
        if not name:
            raise table.error(line, "trip_id is blank")
        if rows.setdefault(name, (line, cells))[1] != cells:
            cause = f"trip_id {quoted(name)} appears twice"
        elif route not in routes:
            cause = f"route_id {quoted(route)} of trip {quoted(name)} is not in routes.txt"
        elif service not in services:
            cause = f"service_id {quoted(service)} of trip {quoted(name)} is in no calendar"
        else:
            continue
        faults.break_trip(cause.split()[0], name, table, line, cause)
    frequencies = _read_frequencies(feed, faults, rows)
    stop_times = StopTimes(feed, stops, faults)
    timings = {name: (start_s, timing) for name, start_s, timing in stop_times.trips(rows)}
    directions = choice(0, 1, blank=NO_DIRECTION)
    trips = {}
    for name, (line, (_, route, service, direction, block, shape, headsign)) in rows.items():
        if name not in timings:
            if not stop_times.mentions(name):
                cause = f"trip {quoted(name)} has no stop times, so it is left out"
                faults.warn("no times", table, line, cause)
            continue
        start_s, timing = timings[name]
        trips[name] = Trip(
            name,
            sys.intern(route),
            sys.intern(service),
            timing.pattern,
            start_s,
            timing.arrivals,
            timing.departures,
            cell(table, line, "direction_id", directions, direction),
            sys.intern(block),
            sys.intern(shape),
            sys.intern(headsign),
            tuple(sorted(frequencies.get(name, ()), key=lambda window: window.start_s)),
        )
    faults.check_share(len(trips))
    if not trips:
        raise InputError(f"{stop_times.table.text.name}: no trip has two or more timed stops")
    return trips


def _read_frequencies(
    feed: Feed, faults: FeedFaults, trips: Collection[str]
) -> dict[str, list[Frequency]]:
    windows: dict[str, list[Frequency]] = defaultdict(list)
    if not feed.has_rows("frequencies.txt"):
        return windows
    names = ("trip_id", "start_time", "end_time", "headway_secs", "exact_times")
    table, flag = feed.table("frequencies.txt", names[:4], names), choice(0, 1, blank=0)
    runs = 0
    for line, (trip, start, end, headway, exact) in table.rows(names):
        start_s = cell(table, line, "start_time", parse_clock, start)
        end_s = cell(table, line, "end_time", parse_clock, end)
        headway_s = cell(table, line, "headway_secs", whole, headway)
        if not headway_s:
            raise table.error(line, "headway_secs must be more than 0")
        if end_s < start_s:
            if end_s > DAY_S / 4 or start_s >= DAY_S:
                raise table.error(line, f"end_time {end} is before start_time {start}")
            faults.warn("wrap", table, line, f"end_time {end} is taken to be after midnight")
            end_s += DAY_S
        runs += (end_s - start_s) // headway_s
        if runs > MAX_FREQUENCY_RUNS:
            raise table.error(
                line, f"the rows so far make over {MAX_FREQUENCY_RUNS:,} runs, the limit"
            )
        is_exact = bool(cell(table, line, "exact_times", flag, exact))
        # A window of no length is how some exporters write a single run.
        window = Frequency(start_s, max(end_s, start_s + 1), headway_s, is_exact)
        if trip not in trips:
            cause = f"trip_id {quoted(trip)} is not in trips.txt, so the row is left out"
            faults.warn("frequency", table, line, cause)
        elif window not in windows[trip]:
            windows[trip].append(window)
    return windows
