"""`bushold replay` against only parsing the same lines, in processor time."""

import json
import resource
import statistics
import time
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import islice
from pathlib import Path

from benchmarks.speed.city import WHOLE_DAY_TRIPS, City
from benchmarks.speed.figures import Figure, SpoiltRun
from benchmarks.speed.traffic import Report, Traffic
from tests.support.needs import bushold

MOST_TIMES_PARSING = 12
MOST_GROWTH = 1.25
LONG_DAY_TRIPS = 8
"""A quarter of a shorter day would be nothing but first trips."""
MOST_TRIPS = 10_000
"""A larger city works a shorter day, which keeps its log to a million events at most."""


def measure(vehicles: int, folder: Path, most_trips: int = MOST_TRIPS) -> Iterator[Figure]:
    trips_a_bus = min(max(most_trips // vehicles, 2), WHOLE_DAY_TRIPS)
    city = City(vehicles, trips_a_bus)
    config, traffic, log = city.write(folder), Traffic(city), folder / "log.jsonl"
    for every_stop, name in ((True, "every stop"), (False, "checkpoints only")):
        events = write_log(log, traffic.reports(every_stop=every_stop))
        whole_s, parse_s = replay_s(config, log, events), _parse_s(log)
        yield Figure(
            f"Replay, {name}",
            vehicles,
            f"{whole_s / parse_s:.1f} times: {whole_s:.1f} s for {events:,} events",
            f"{parse_s:.2f} s to parse",
            f"at most {MOST_TIMES_PARSING} times",
            whole_s <= MOST_TIMES_PARSING * parse_s,
        )
        if every_stop and trips_a_bus >= LONG_DAY_TRIPS:
            fixed_s = replay_s(config, log, write_log(log, []))
            part = write_log(log, islice(traffic.reports(), events // 4))
            part_s = statistics.mean(replay_s(config, log, part) for _ in range(2))
            yield _growth(vehicles, (part_s - fixed_s) / part, (whole_s - fixed_s) / events)


def _growth(vehicles: int, short_s: float, long_s: float) -> Figure:
    """The costs are for one event, beyond starting up and loading the timetable."""
    return Figure(
        "Replay, a log four times as long",
        vehicles,
        f"{long_s / short_s:.2f} times: {long_s * 1e6:.1f} µs an event",
        f"{short_s * 1e6:.1f} µs in the short log",
        f"linear: at most {MOST_GROWTH} times",
        long_s <= MOST_GROWTH * short_s,
    )


def write_log(path: Path, reports: Iterable[Report]) -> int:
    lines = [report.json + "\n" for report in reports]
    path.write_text("".join(lines))
    return len(lines)


def replay_s(config: Path, log: Path, events: int) -> float:
    """The whole command, from the interpreter's start to the printed summary."""
    before_s = _children_s()
    done = bushold("replay", config, log, "--json")
    if done.returncode or json.loads(done.stdout)["events"]["accepted"] != events:
        raise SpoiltRun(f"replay did not accept all {events:,} events: {done.stderr}")
    return _children_s() - before_s


def _children_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _parse_s(log: Path) -> float:
    """The median of three passes, which keep nothing."""
    passes_s = []
    for _ in range(3):
        began = time.process_time()
        with log.open() as lines:
            for line in lines:
                datetime.fromisoformat(json.loads(line)["time"])
        passes_s.append(time.process_time() - began)
    return statistics.median(passes_s)
