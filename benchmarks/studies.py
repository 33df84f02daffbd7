"""How long the studies take on San Francisco's week, against another release in the same run.

    python -m benchmarks.studies PATH/TO/THE/OTHER/bushold

Each is also run on one core, and must print the same there.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.lines import DATA
from benchmarks.rivals import heading, row

OURS = (sys.executable, "-m", "controller")
STUDIES = {
    "replay": (),
    "simulate": ("--observed",),
    "calibrate": (),
    "diagnose": (),
}


def timed(*command: object, cwd: Path | None = None) -> tuple[float, float, bytes]:
    """Its wall time, its processor time with its workers', and what it printed."""
    began, used = time.perf_counter(), sum(os.times()[2:4])
    done = subprocess.run([*map(str, command)], cwd=cwd, capture_output=True, check=True)
    return time.perf_counter() - began, sum(os.times()[2:4]) - used, done.stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path, help="the other release's bushold command")
    parser.add_argument("--study", action="append", choices=STUDIES, help="default: all")
    options, city = parser.parse_args(), (DATA / "muni").resolve()
    one_core = ("taskset", "--cpu-list", min(os.sched_getaffinity(0)))
    heading("study", "other, s", "ours, s", "times as quick", "processor, s", "same on one core")
    with TemporaryDirectory() as folder:
        config = Path(folder) / "bushold.toml"
        config.write_text(f"[timetable]\ngtfs = '{city / 'gtfs.zip'}'\n")
        for study in options.study or STUDIES:
            words = (study, config, *STUDIES[study], city / "stop_visits.csv.gz", "--json")
            ours_s, used_s, printed = timed(*OURS, *words)
            against = ["", f"{ours_s:.1f}", "", f"{used_s:.1f}"]
            if study != "diagnose":
                other_s, other_used_s, _ = timed(options.other.absolute(), *words, cwd=Path(folder))
                against[0], against[2] = f"{other_s:.1f}", f"{other_s / ours_s:.1f}"
                against[3] += f" against {other_used_s:.1f}"
            row(study, *against, timed(*one_core, *OURS, *words)[2] == printed)


if __name__ == "__main__":
    main()
