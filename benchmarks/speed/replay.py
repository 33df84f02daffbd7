"""`bushold replay` against only parsing the same lines, in processor time."""

import json
import resource
import statistics
import time
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import chain, islice
from pathlib import Path

from benchmarks.speed.city import STOPS, TRIP_EVERY_S, WHOLE_DAY_TRIPS, City
from benchmarks.speed.figures import Figure, SpoiltRun, in_new_process
from benchmarks.speed.traffic import FIX_EVERY_S, Report, Traffic
from deploy.loopback.machine import bushold
from feeds.timetable import DAY_S

MOST_TIMES_PARSING = {"simple": 12, "adaptive": 60}
MOST_MEMORY_GROWTH = 2
MOST_EVENTS = 1_000_000
EVENTS_A_TRIP = {False: 2 * STOPS, True: TRIP_EVERY_S // FIX_EVERY_S}
"""By whether the city sends positions."""


def measure(
    vehicles: int, folder: Path, mapped: bool = False, most_events: int = MOST_EVENTS
) -> Iterator[Figure]:
    """A larger city works a shorter day, and its log is cut at `most_events`."""
    trips_a_bus = min(max(most_events // EVENTS_A_TRIP[mapped] // vehicles, 2), WHOLE_DAY_TRIPS)
    city, log = City(vehicles, trips_a_bus, mapped), folder / "log.jsonl"
    config = city.write(folder)
    settings = config.read_text()
    events = write_log(log, islice(_in_order(Traffic(city)), most_events))
    parse_s, peaks_mb = _parse_s(log), {}
    for law, most in MOST_TIMES_PARSING.items():
        config.write_text(f'{settings}[control]\nlaw = "{law}"\n')
        whole_s, peaks_mb[law] = in_new_process(replay_cost, config, log, events)
        yield Figure(
            f"Replay under {law}, {city.feed}",
            vehicles,
            f"{whole_s / parse_s:.1f} times: {whole_s:.1f} s for {events:,} events",
            f"{parse_s:.2f} s to parse",
            f"at most {most} times",
            whole_s <= most * parse_s,
        )
    tenth = write_log(log, islice(_in_order(Traffic(city)), events // 10))
    short_mb, long_mb = in_new_process(replay_cost, config, log, tenth)[1], peaks_mb["adaptive"]
    yield Figure(
        f"Replay's memory for ten times the log, {city.feed}",
        vehicles,
        f"{long_mb / short_mb:.2f} times: {long_mb:.0f} MB",
        f"{short_mb:.0f} MB for {tenth:,} events",
        f"at most {MOST_MEMORY_GROWTH} times",
        long_mb <= MOST_MEMORY_GROWTH * short_mb,
    )


def _in_order(traffic: Traffic) -> Iterator[Report]:
    """Made a quarter of an hour at a time, so that no more is made than is wanted."""
    return chain.from_iterable(traffic.reports(at, at + 900) for at in range(0, DAY_S, 900))


def write_log(path: Path, reports: Iterable[Report]) -> int:
    lines = [report.json + "\n" for report in reports]
    path.write_text("".join(lines))
    return len(lines)


def replay_cost(config: Path, log: Path, events: int) -> tuple[float, float]:
    """Seconds and peak megabytes for the whole command. It must be this process's only child."""
    done = bushold("replay", config, log, "--json")
    if done.returncode or json.loads(done.stdout)["events"]["accepted"] != events:
        raise SpoiltRun(f"replay did not accept all {events:,} events: {done.stderr}")
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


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
