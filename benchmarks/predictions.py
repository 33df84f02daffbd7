"""The arrivals that riders are told on real logs, beside "stays as late as it is".

    python -m benchmarks.predictions

Each log is played in shadow mode, since its buses obeyed no holds, with default settings and no
profile. The feed is read every five minutes. Both are judged on the same arrivals.
"""

import argparse
from bisect import bisect
from collections import defaultdict

import numpy as np

from benchmarks.lines import DATA
from benchmarks.rivals import heading, row
from controller.engine.core import Engine
from controller.engine.messages import StopEvent
from controller.outputs.trip_updates import predictions
from controller.settings.policy import Policy
from feeds.gtfs.reader import read_gtfs
from feeds.logs.config import LogSettings
from feeds.logs.reader import read_logs

LOGS = {
    "Boston": "mbta/stop_visits.csv",
    "San Francisco": "muni/stop_visits.csv.gz",
    "Geneva": "geneva/stop_visits.csv.gz",
    "Washington": "wmata/vehicle_positions.csv",
}
READ_EVERY_S = 300
HORIZONS_MIN = (5, 15, 30, 60)


def errors(log: str) -> dict[tuple[bool, int], list[tuple[float, float]]]:
    """Ours and the baseline's, by whether the trip was the next and how far off the arrival was."""
    path = DATA / log
    timetable = read_gtfs(path.with_name("gtfs.zip"))
    engine = Engine(timetable, Policy.model_validate({"control": {"mode": "shadow"}}))
    late_s, told, found, read_at = {}, defaultdict(list), defaultdict(list), 0.0
    for event in read_logs([path], timetable, LogSettings()).events:
        if (due := event.time // READ_EVERY_S * READ_EVERY_S) > read_at:
            read_at = due
            engine.advance(due)
            for journey, run, times in predictions(engine, due):
                if run is None or run.key not in late_s:
                    continue
                is_next, carried_s = run.key != journey.key or run.index < 0, late_s[run.key]
                if run.key != journey.key:
                    # A layover takes up what it can of the delay.
                    inbound = engine.schedule.journey(run.key)
                    carried_s = max(inbound.arrival(-1) + carried_s - journey.base, 0)
                for visit in (v for v in times if v > (0 if is_next else run.index)):
                    stays_late_at = max(journey.arrival(visit) + carried_s, due)
                    told[journey.key, visit].append((due, is_next, times[visit][0], stays_late_at))
        for seen in engine.handle(event, event.time).records:
            if not isinstance(seen, StopEvent):
                continue
            key = seen.service_date.toordinal(), seen.trip, seen.start_s
            # A bus that is early at its first stop is only laying over.
            waits = seen.index == 0 and seen.type == "arrival"
            late_s[key] = max(seen.time - seen.published_at, 0 if waits else -np.inf)
            for at, is_next, *said in told.pop((key, seen.index), ()):
                horizon = bisect(HORIZONS_MIN, (seen.time - at) / 60)
                if seen.type == "arrival" and at < seen.time and horizon < len(HORIZONS_MIN):
                    found[is_next, horizon].append(tuple(abs(t - seen.time) for t in said))
    return found


def main() -> None:
    argparse.ArgumentParser(description=__doc__.splitlines()[0]).parse_args()
    spans = [f"{a} to {b} min" for a, b in zip((0, *HORIZONS_MIN), HORIZONS_MIN, strict=False)]
    print("Mean absolute error in seconds: ours / the baseline's (predictions judged)")
    heading("Log", "Trip", *spans)
    for city, log in LOGS.items():
        found = errors(log)
        for is_next in sorted({is_next for is_next, _ in found}):
            pairs = (found[is_next, horizon] for horizon in range(len(spans)))
            cells = (
                "{:.0f} / {:.0f} ({:,})".format(*np.mean(p, axis=0), len(p)) if p else ""
                for p in pairs
            )
            row(city, "Next" if is_next else "Present", *cells)


if __name__ == "__main__":
    main()
