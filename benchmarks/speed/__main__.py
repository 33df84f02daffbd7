"""Print each figure of speed and memory beside its baseline and its target, as Markdown."""

import argparse
import os
import platform
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.speed import live, loading, replay, tick, week
from benchmarks.speed.city import DISTRICT_BUSES
from benchmarks.speed.figures import HEADING

CITY_SIZES = (10_000, 1000)
PARTS = ("live", "replay", "tick", "loading", "week")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="parts to run")
    parser.add_argument(
        "--vehicles",
        nargs="+",
        type=_fleet,
        help="sizes of city (default: 10000 and 1000; for the week, 1000)",
    )
    parser.add_argument(
        "--week-trips",
        type=int,
        choices=range(1, 21),
        metavar="N",
        default=week.TRIPS_A_BUS,
        help="trips for each bus on each day of the week (default: %(default)s; a whole day: 20)",
    )
    options = parser.parse_args()
    measures = {
        "live": live.measure,
        "replay": replay.measure,
        "tick": tick.measure,
        "loading": loading.measure,
        "week": partial(week.measure, trips_a_bus=options.week_trips),
    }
    machine = f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}"
    print(f"Python {platform.python_version()}, {machine}\n\n{HEADING}", flush=True)
    for part in options.only:
        for vehicles in options.vehicles or (CITY_SIZES[1:] if part == "week" else CITY_SIZES):
            with tempfile.TemporaryDirectory(prefix="bushold-speed-") as folder:
                for figure in measures[part](vehicles, Path(folder)):
                    print(figure.row(), flush=True)


def _fleet(text: str) -> int:
    if not text.isdecimal() or int(text) % DISTRICT_BUSES or not int(text):
        raise argparse.ArgumentTypeError(f"{text} is not a whole number of hundreds")
    return int(text)


if __name__ == "__main__":
    main()
