"""Loading a whole day's timetable, as far as an engine that is ready for events."""

import csv
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.city import City
from benchmarks.speed.figures import Figure, SpoiltRun, in_new_process, memory_mb
from controller.engine.core import Engine
from controller.settings.setup import load

MOST_S = 30
MOST_MB = 1000


def measure(vehicles: int, folder: Path) -> Iterator[Figure]:
    city = City(vehicles)
    load_s, peak_mb, stop_times = in_new_process(_load, city.write(folder))
    if stop_times != city.stop_times:
        raise SpoiltRun(f"{stop_times:,} of {city.stop_times:,} stop times were loaded")
    table, name = folder / "gtfs" / "stop_times.txt", f"Loading {stop_times:,} stop times"
    split = f"{_split_s(table):.1f} s to split the rows"
    size = f"{table.stat().st_size / 1e6:.0f} MB on disk"
    yield Figure(name, vehicles, f"{load_s:.1f} s", split, f"under {MOST_S} s", load_s < MOST_S)
    yield Figure(
        "Peak memory while loading",
        vehicles,
        f"{peak_mb:.0f} MB",
        size,
        f"under {MOST_MB:,} MB",
        peak_mb < MOST_MB,
    )


def _load(config: Path) -> tuple[float, float, int]:
    began = time.perf_counter()
    trips = Engine.from_setup(load(config)).network.timetable.trips
    load_s = time.perf_counter() - began
    return load_s, memory_mb("VmHWM"), sum(len(trip.arrivals) for trip in trips.values())


def _split_s(table: Path) -> float:
    began = time.perf_counter()
    with table.open(newline="") as file:
        for _ in csv.reader(file):
            pass
    return time.perf_counter() - began
