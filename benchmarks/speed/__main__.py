"""Print each figure of speed and memory beside its baseline and its target, as Markdown."""

import argparse
import os
import platform
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.speed import live, loading, replay, tick, week
from benchmarks.speed.city import DISTRICT_BUSES
from benchmarks.speed.figures import HEADING, SpoiltRun

LARGE, SMALL = (10_000,), (100,)
BOTH = "SQLite", "PostgreSQL"
PARTS = {
    "live": (partial(live.measure, stores=BOTH), LARGE),
    "live-positions": (partial(live.measure, mapped=True, stores=BOTH), LARGE),
    "live-apps": (partial(live.measure, apps=True), LARGE),
    "replay": (replay.measure, LARGE),
    "replay-positions": (partial(replay.measure, mapped=True), LARGE),
    "tick": (tick.measure, LARGE),
    "loading": (loading.measure, LARGE),
    # Seven whole days of a larger city would take longer than all the rest together.
    "week": (week.measure, SMALL),
    "week-positions": (partial(week.measure, mapped=True), SMALL),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="parts to run")
    parser.add_argument(
        "--vehicles",
        nargs="+",
        type=_fleet,
        help="sizes of city (default: 10000; for the week, 100)",
    )
    parser.add_argument(
        "--steady-s",
        type=_seconds,
        default=live.STEADY_S,
        help="length of the run at 1,000 events a second (default: %(default)s)",
    )
    options = parser.parse_args()
    machine = f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}"
    print(f"Python {platform.python_version()}, {machine}\n\n{HEADING}", flush=True)
    for part in options.only:
        measure, sizes = PARTS[part]
        if part.startswith("live"):
            measure = partial(measure, steady_s=options.steady_s)
        for vehicles in options.vehicles or sizes:
            with tempfile.TemporaryDirectory(prefix="bushold-speed-") as folder:
                for figure in measure(vehicles, Path(folder)):
                    print(figure.row(), flush=True)


def _fleet(text: str) -> int:
    if not text.isdecimal() or int(text) % DISTRICT_BUSES or not int(text):
        raise argparse.ArgumentTypeError(f"{text} is not a whole number of hundreds")
    return int(text)


def _seconds(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text} is not a whole number of seconds")
    return int(text)


if __name__ == "__main__":
    try:
        main()
    except SpoiltRun as error:
        raise SystemExit(f"no figure: {error}") from error
