"""The speed benchmark on its smallest city. Only its workings are checked, never a time."""

import subprocess
import sys
from functools import partial

import pytest

from benchmarks.speed import live, loading, replay, tick, week
from benchmarks.speed.city import City
from benchmarks.speed.figures import HEADING, Figure, SpoiltRun
from benchmarks.speed.traffic import Traffic
from deploy.loopback.machine import ROOT


@pytest.mark.parametrize(
    ("measure", "rows"),
    [
        (partial(live.measure, steady_s=0.5, stores=("SQLite", "PostgreSQL")), 10),
        (partial(live.measure, mapped=True, steady_s=1), 3),
        (partial(replay.measure, most_events=4000), 3),
        (partial(replay.measure, mapped=True, most_events=4000), 3),
        (tick.measure, 1),
        (loading.measure, 2),
        (partial(week.measure, trips_a_bus=1), 1),
    ],
    ids=["live", "live-positions", "replay", "replay-positions", "tick", "loading", "week"],
)
def test_each_part_gives_its_figures(measure, rows, tmp_path):
    assert [figure.vehicles for figure in measure(100, tmp_path)] == [100] * rows


def test_there_is_no_figure_for_work_that_was_not_done(tmp_path):
    config, log = City(100, 1).write(tmp_path), tmp_path / "log.jsonl"
    events = replay.write_log(log, Traffic(City(100, 2)).reports(every_stop=False))
    with pytest.raises(SpoiltRun, match="did not accept"):
        replay.replay_cost(config, log, events)


def test_a_miss_is_printed_as_one():
    row = Figure("Tick", 10_000, "120 ms", "9 ms", "under 100 ms", met=False).row()
    assert row == "| Tick | 10,000 | 120 ms | 9 ms | under 100 ms | **missed** |"


def test_the_command_prints_a_row_for_each_figure():
    command = [sys.executable, "-m", "benchmarks.speed", "--only", "loading", "--vehicles", "100"]
    printed = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True).stdout
    assert HEADING in printed and "| Loading 50,000 stop times | 100 |" in printed
