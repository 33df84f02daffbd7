"""Finding trips: how often they are right in real logs with the ids taken out, and at what cost.

Run with `python -m tests.long.matching [logs|blocks|speed]...`. It needs the tests' data folder.
"""

import sys
import time
from bisect import bisect_right
from collections import Counter, defaultdict

import numpy as np
from msgspec.structs import replace

from controller.engine.core import Engine
from controller.settings.policy import Policy
from deploy.loopback.machine import DATA
from feeds.events import Event
from feeds.gtfs.reader import read_gtfs
from feeds.logs.config import LogSettings
from feeds.logs.reader import read_logs
from feeds.timetable import Route
from tests.long.tracking import table
from tests.support.unnamed import Agreement, b63, thinned, with_only

STRAY_FIXES = 20
"""A B63 trip has about 150 positions. An annotation that lasts for fewer than this has strayed."""
BUSES, GAP_S, MINUTES = 1000, 10, 10


def read(gtfs, log):
    timetable = read_gtfs(DATA / gtfs)
    return timetable, read_logs([DATA / log], timetable, LogSettings(), ()).events


def compare(name, timetable, events, clues):
    """A row for each kind of clue that is left in."""
    trips, named = timetable.trips, None
    hide = {
        "route": lambda e: with_only(e, route=trips[e.trip].route if e.trip else "B63"),
        "block": lambda e: with_only(e, block=trips[e.trip].block),
        "sign": lambda e: with_only(e, sign=e.sign),
    }
    for clue in clues:
        result = Agreement.of(timetable, events, hide[clue], named)
        named, advised = result.named, len(result.unnamed)
        yield name, clue, advised, f"{result.true:.1%}", len(named), f"{result.found:.1%}"


def without_blocks(timetable):
    return replace(timetable, trips={k: replace(t, block="") for k, t in timetable.trips.items()})


def logs():
    timetable, events = read("wmata/gtfs.zip", "wmata/vehicle_positions.csv")
    rows = [*compare("Washington", timetable, events, ["route", "block"])]
    rows += compare("Washington, two minutes apart", timetable, thinned(events, 120), ["route"])
    rows += compare("Washington, blocks taken out", without_blocks(timetable), events, ["route"])
    timetable, events = read("mbta/gtfs.zip", "mbta/stop_visits.csv")
    rows += compare("Boston, stop events", timetable, events, ["route", "block"])
    rows += compare("Boston, blocks taken out", without_blocks(timetable), events, ["route"])
    timetable = read_gtfs(DATA / "b63/gtfs.zip")
    events = b63(DATA / "b63/positions.csv", timetable)
    rows += compare("B63", timetable, events, ["route", "sign"])
    runs = [(event.vehicle, event.trip, timetable.local_date(event.time)) for event in events]
    fixes = Counter(runs)
    events = [
        event if fixes[run] >= STRAY_FIXES else replace(event, trip="")
        for event, run in zip(events, runs, strict=True)
    ]
    rows += compare("B63, without stray annotations", timetable, events, ["route"])
    table(("Log", "Clue", "Runs advised", "On the true trip", "Advised with ids", "Found"), rows)


def blocks():
    rows = []
    for route in ("3T", "5A", "S2"):
        timetable, events = read(
            f"wmata-2016/{route}-gtfs.zip", f"wmata-2016/{route}-positions.csv"
        )
        engine = Engine(timetable, Policy())
        accepted = sum(not engine.handle(event, event.time).rejected for event in events)
        rows.append((route, len(events), f"{accepted / len(events):.1%}"))
    table(("Trace", "Positions", "Accepted"), rows)


def fleet():
    """Washington's buses, with positions filled in every GAP_S, copied until BUSES are out."""
    timetable, events = read("wmata/gtfs.zip", "wmata/vehicle_positions.csv")
    from_at, by_bus, reports = events[len(events) // 2].time, defaultdict(list), []
    for event in events:
        by_bus[event.vehicle].append(event)
    for fixes in by_bus.values():
        times, lats, lons = zip(*((fix.time, fix.lat, fix.lon) for fix in fixes), strict=True)
        for at in np.arange(max(from_at, times[0]), min(from_at + 60 * MINUTES, times[-1]), GAP_S):
            fix, lat, lon = (
                fixes[bisect_right(times, at) - 1],
                *(np.interp(at, times, axis) for axis in (lats, lons)),
            )
            reports.append(
                Event("position", float(at), fix.vehicle, fix.trip, lat=float(lat), lon=float(lon))
            )
    wanted = BUSES * 60 * MINUTES // GAP_S
    copies = [f"/{n}" for n in range(-(-wanted // len(reports)))]
    trips = [
        replace(trip, id=trip.id + n, route=trip.route + n, block=trip.block + n)
        for n in copies
        for trip in timetable.trips.values()
    ]
    timetable = replace(
        timetable,
        trips={trip.id: trip for trip in trips},
        routes={trip.route: Route(trip.route, trip.route) for trip in trips},
    )
    events = [replace(e, vehicle=e.vehicle + n, trip=e.trip + n) for n in copies for e in reports]
    return timetable, sorted(events, key=lambda event: event.time)


def speed():
    """From a cold start, when every bus must be searched for, which is the dearest time."""
    timetable, named = fleet()
    unnamed = [with_only(event, route=timetable.trips[event.trip].route) for event in named]
    rows, baseline_s = [], None
    for name, events in (("Trip id", named), ("Route", unnamed)):
        engine, began_s = Engine(timetable, Policy()), time.process_time()
        accepted = sum(not engine.handle(event, event.time).rejected for event in events)
        spent_s = time.process_time() - began_s
        baseline_s = baseline_s or spent_s
        buses, core = len(events) * GAP_S / 60 / MINUTES, spent_s / 60 / MINUTES
        shares = f"{accepted / len(events):.0%}", f"{core:.1%}", f"{spent_s / baseline_s:.1f}"
        rows.append((name, f"{buses:.0f}", *shares))
    table(("Buses give", "Buses", "Accepted", "Share of one core", "Ratio"), rows)


PARTS = {"logs": logs, "blocks": blocks, "speed": speed}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        if part not in PARTS:
            raise SystemExit(f"no part {part!r}; choose from {', '.join(PARTS)}")
        PARTS[part]()
