"""From Boston's log to a simulated estimate for one route: `python -m benchmarks.planning_route`.

Runs the example in docs/planning.md, and prints its table.
"""

import argparse
import json
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.lines import DATA
from deploy.loopback.machine import ROOT

ROUTE = "111"
EXAMPLE = (ROOT / "docs/planning.md").read_text("utf-8").split("\n## An example")[1]
STEPS = re.findall(r"^bushold (.*)", EXAMPLE, re.MULTILINE)
COLUMNS = {
    "headway_cv": ("Headway CV", "{:.2f}"),
    "bunched_share": ("Bunched", "{:.0%}"),
    "excess_wait_s": ("Excess wait (s)", "{:.0f}"),
    "on_time_share": ("On time", "{:.0%}"),
    "mean_late_s": ("Mean lateness (s)", "{:.0f}"),
}


def bushold(folder: Path, command: str) -> str:
    print(f"$ bushold {command}", file=sys.stderr)
    words = [sys.executable, "-m", "controller", *shlex.split(command)]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


def prepare(folder: Path) -> None:
    for name in ("gtfs.zip", "stop_visits.csv"):
        (folder / name).symlink_to(DATA / "mbta" / name)
    config = '[timetable]\ngtfs = "gtfs.zip"\n'
    (folder / "boston.toml").write_text(config)
    (folder / "calibrated.toml").write_text(config + 'profile = "profile.json"\n')


def replayed(folder: Path, config: str, logs: list[str]) -> dict[str, float]:
    """Observed and simulated days are measured by the same code."""
    days = []
    for log in logs:
        routes = json.loads(bushold(folder, f"replay {config} {log} --json"))["routes"]
        days += [route for route in routes if route["route"] == ROUTE]
    return {key: sum(day[key] for day in days) / len(days) for key in COLUMNS}


def simulated(folder: Path, config: str, law: str, days: int) -> tuple[dict[str, float], float]:
    """The measures of the days, and the mean cost to a rider."""
    logs, costs_s = [f"day-{seed}.jsonl" for seed in range(1, days + 1)], []
    for seed, log in enumerate(logs, 1):
        flags = f"--law {law} --seeds 1 --first-seed {seed} --log {log} --force --json"
        laws = json.loads(bushold(folder, f"simulate {config} --route {ROUTE} {flags}"))["laws"]
        costs_s.append(laws[law]["measures"]["cost_s"]["mean"])
    return replayed(folder, config, logs), sum(costs_s) / days


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=5, help="simulated days in each row")
    parser.add_argument("--keep", type=Path, help="a new folder to keep the files and report in")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = asked.keep or Path(scratch)
        folder.mkdir(exist_ok=not asked.keep)
        prepare(folder)
        for step in STEPS:
            print(bushold(folder, step))
        rows = {"Observed": (replayed(folder, "boston.toml", ["stop_visits.csv"]), None)}
        for name, config, law in (
            ("no control", "calibrated.toml", "none"),
            ("control", "calibrated.toml", "configured"),
            ("re-timed, no control", "retimed/bushold.toml", "none"),
            ("re-timed, with control", "retimed/bushold.toml", "configured"),
        ):
            rows[f"Simulated, {name}"] = simulated(folder, config, law, asked.days)
    print("| |", " | ".join(title for title, _ in COLUMNS.values()), "| Rider cost (s) |")
    print("|---" * (len(COLUMNS) + 2) + "|")
    for name, (measures, cost_s) in rows.items():
        cells = " | ".join(form.format(measures[key]) for key, (_, form) in COLUMNS.items())
        print(f"| {name} | {cells} | {'-' if cost_s is None else f'{cost_s:,.0f}'} |")


if __name__ == "__main__":
    main()
