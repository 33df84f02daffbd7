import io
import json
import subprocess

import pytest

from controller.settings.setup import load
from controller.studies.replay import pipe
from deploy.loopback.machine import BUSHOLD
from tests.support.gtfs import write_config
from tests.support.roads import STOPS, mapped
from tests.support.timetables import DAY, every, seconds, timetable

TABLE = timetable(every(3600, "R", "8:00", 3, "A 0, B 10, C 20"))


def at(time):
    return TABLE.day_start(DAY) + seconds(time)


def arrival(trip, stop, time):
    return {"type": "arrival", "vehicle": trip, "trip": trip, "stop": stop, "time": at(time)}


def clock(time):
    return {"type": "clock", "time": at(time)}


@pytest.fixture
def run(tmp_path):
    def run_lines(*messages, toml=""):
        out, told = io.BytesIO(), []
        session = pipe.Pipe(load(write_config(tmp_path, TABLE, toml)), out, told.append)
        session.run(enumerate(map(json.dumps, messages), 1))
        return [json.loads(line) for line in out.getvalue().splitlines()], session.rejected, told

    return run_lines


def holds(lines):
    return [line.get("stop", "clock") for line in lines if line.get("action") != "go"]


def test_events_wait_for_the_clock_and_run_in_time_order(run):
    later, first, second = (
        arrival("R1", "A", "8:55"), arrival("R0", "A", "7:55"), arrival("R0", "B", "8:07"),
    )  # fmt: skip
    lines, rejected, _ = run(later, second, first, clock("8:08"), clock("8:09"))
    assert holds(lines) == ["A", "B", "clock", "clock", "A"]
    assert not rejected


def test_an_event_behind_the_clock_runs_at_the_clocks_time(run):
    events = arrival("R0", "B", "8:07"), arrival("R1", "A", "8:00")
    lines, rejected, _ = run(clock("8:08"), *events, clock("8:08"))
    assert [line.get("issued_at") for line in lines] == [None, "2025-06-04T12:08:00Z", None]
    assert rejected == {"stale": 1}


def test_a_time_next_year_never_moves_the_clock(run):
    wrong = arrival("R0", "B", "8:07") | {"time": at("8:07") + 365 * 86_400}
    lines, rejected, _ = run(wrong, arrival("R0", "A", "7:55"), clock("7:56"))
    assert (holds(lines), lines[-1], rejected) == (["A", "clock"], clock("7:56"), {"future": 1})


def test_shadow_commands_are_not_written(run):
    lines, _, _ = run(arrival("R0", "A", "7:55"), clock("7:56"), toml='[control]\nmode = "shadow"')
    assert lines == [clock("7:56")]


def test_bad_lines_are_all_counted_but_seldom_told(run):
    lines, rejected, told = run(*["junk"] * 1000, clock("8:00"))
    assert (lines, rejected, len(told)) == ([clock("8:00")], {"malformed": 1000}, 12)


def test_the_queue_is_bounded(run, monkeypatch):
    monkeypatch.setattr(pipe, "MAX_WAITING_EVENTS", 2)
    events = [arrival(f"R{n}", "A", f"{7 + n}:55") for n in range(3)]
    assert run(clock("7:00"), *events)[1] == {"queue_full": 1}
    lines, rejected, _ = run(*events)
    assert (holds(lines), rejected) == (["A"] * 3, {})


def test_the_command_answers_each_clock_line_at_once_and_keeps_no_state(tmp_path):
    command = [*BUSHOLD, "pipe", write_config(tmp_path, TABLE)]
    tick = {"type": "clock", "time": "2025-06-04T07:56:00-04:00"}
    with subprocess.Popen(command, stdin=-1, stdout=-1, text=True) as process:
        for message in (arrival("R0", "A", "7:55"), tick):
            print(json.dumps(message), file=process.stdin, flush=True)
        assert json.loads(process.stdout.readline())["depart_at"] == "2025-06-04T12:00:00Z"
        assert json.loads(process.stdout.readline()) == tick
        assert process.communicate()[0] == ""
    assert process.returncode == 0
    assert not (tmp_path / "state").exists()


def test_a_feed_of_departures_alone_is_told_of_once(run):
    stops = [(f"R{n}", s, f"{8 + n}:{m}") for n in range(3) for s, m in (("A", "00"), ("B", "10"))]
    lines = [m for s in stops for m in (arrival(*s) | {"type": "departure"}, clock(s[2]))]
    (told,) = run(*lines)[2]
    assert "report departures but no arrivals" in told


def test_swapped_coordinates_are_named_as_the_cause(tmp_path):
    config = write_config(tmp_path, mapped(every(3600, "R", "8:00", 1, STOPS)))
    fix = {"type": "position", "vehicle": "7", "trip": "R0", "time": at("8:00")}
    told = []
    session = pipe.Pipe(load(config), io.BytesIO(), told.append)
    session.run([(1, json.dumps(fix | {"lat": -70, "lon": 45}))])
    assert "latitude and longitude are swapped" in told[-1]
