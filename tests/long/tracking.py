"""Positions to stop events, on Washington's real reports and on simulated traces.

Run with `python -m tests.long.tracking`. It needs the data folder that the tests use.
"""

import random
import statistics
from datetime import timedelta

from deploy.loopback.machine import DATA
from feeds.gtfs.reader import read_gtfs
from tests.support.realtime import RealtimeFeed, logged, washington_polls
from tests.support.traces import recovery, score

TIMETABLES = ("wmata/gtfs.zip", "gtfs/redding-raba.zip", "gtfs/cairns.zip")
TRIPS, SEED = 100, 2025
CASES = {
    "30 s": {},
    "30 s, with speed": {"with_speed": True},
    "30 s, no shape": {"shapes": False},
    "30 s, heard 25 s late": {"lag_s": 25},
    "60 s": {"gap_s": 60},
    "10 s": {"gap_s": 10},
    "1 s": {"gap_s": 1},
}


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def washington(timetable):
    log, feed, rows = DATA / "wmata/vehicle_positions.csv", RealtimeFeed(timetable), []
    polled = [item for _, payload in washington_polls(log) for item in feed.parse(payload)]
    for name, events in (("CSV", logged(log, timetable).events), ("Polls", polled)):
        found = recovery(timetable, events)
        share = f"{found.recovered / found.spanned:.1%}"
        rows.append((name, f"{len(events):,}", found.spanned, share, found.holds, found.gone))
    header = ("Source", "Reports", "Visits spanned", "Recovered", "Holds", "For a stop passed")
    table(header, rows)


def sample(timetable):
    """The busiest day of the first fortnight, and some of its trips that have shapes."""
    first = timetable.span()[0]
    days = {day: timetable.services_on(day) for day in (first + timedelta(n) for n in range(14))}
    running = {
        day: [t for t in timetable.trips.values() if t.service in services and t.shape]
        for day, services in days.items()
    }
    day = max(running, key=lambda day: len(running[day]))
    return day, random.Random(SEED).sample(running[day], TRIPS)


def simulated(timetables):
    samples, rows = [(timetable, *sample(timetable)) for timetable in timetables], []
    for name, case in CASES.items():
        count = TRIPS // 4 if case.get("gap_s") == 1 else TRIPS
        scores = [score(t, day, trips[:count], SEED, **case) for t, day, trips in samples]
        errors_s = [error_s for each in scores for error_s in each.errors_s]
        visits, warned, early, holds, pulling_out, gone = (
            sum(getattr(each, field) for each in scores)
            for field in ("visits", "warned", "early", "holds", "pulling_out", "gone")
        )
        median_s, ninth_s = statistics.quantiles(errors_s, n=10)[4::4]
        found = (f"{visits:,}", f"{len(errors_s) / visits:.1%}", f"{median_s:.0f} s")
        advice = (f"{warned / early:.0%}", f"{holds:,}", pulling_out, gone)
        rows.append((name, *found, f"{ninth_s:.0f} s", *advice))
    header = ("Reports", "Visits", "Recovered", "Median error", "90th percentile")
    table((*header, "Early buses told in time", "Holds", "Pulling out", "Gone"), rows)


if __name__ == "__main__":
    real = [read_gtfs(DATA / name) for name in TIMETABLES]
    washington(real[0])
    simulated(real)
