import json

import pytest

from controller.report.reasons import explain
from deploy.loopback.machine import ROOT, bushold, data
from tests.support.gtfs import write_config
from tests.support.timetables import every, trip

TRIPS = [
    trip("in", "A", "7:40", "X 0, Y 8, HUB 17"),
    *every(3600, "R", "8:00", 2, "HUB 0, M 10, Z 20"),
]
TRANSFER = '[[transfers]]\nstop = "HUB"\nriders = 30\nmax_wait_s = 600\n'


def line(kind, trip, stop, clock, day="2025-06-04"):
    event = {"type": kind, "vehicle": f"bus-{trip}", "trip": trip, "stop": stop}
    return json.dumps(event | {"time": f"{day}T{clock}:00-04:00"}) + "\n"


def replay(config, *arguments):
    """The JSON summary and the commands."""
    path = config.with_name("commands.jsonl")
    result = bushold("replay", config, *arguments, "--json", "--commands", path)
    assert result.returncode == 0, result.stderr
    summary, commands = json.loads(result.stdout), path.read_text().splitlines()
    events = summary["events"]
    assert events["read"] == events["accepted"] + sum(events["rejected"].values())
    assert len(commands) == sum(summary["commands"].values())
    return summary, [json.loads(command) for command in commands]


def test_boston_replays_the_same_from_its_agency_log(tmp_path):
    config = tmp_path / "boston.toml"
    config.write_text(f"[timetable]\ngtfs = '{data('mbta/gtfs.zip')}'\n")
    summary, commands = replay(config, data("mbta/stop_visits.csv"))
    assert summary["events"]["read"] == 25_854
    assert summary["events"]["accepted"] >= 0.95 * 25_854
    figure = f"accepts {summary['events']['accepted']:,} of"
    assert figure in " ".join((ROOT / "docs" / "validation.md").read_text("utf-8").split())
    assert all(map(explain, summary["events"]["rejected"]))
    assert summary["commands"]["hold"] > 0
    # In another process, so this also shows that a replay does not depend on the hash seed.
    assert replay(config, data("mbta/timepoint_events.csv"))[1] == commands


def test_several_logs_are_merged_and_every_line_is_accounted_for(tmp_path):
    config = write_config(tmp_path, TRIPS, '[control]\nmode = "shadow"')
    first, second = tmp_path / "a.jsonl", tmp_path / "b.csv"
    first.write_text(
        line("arrival", "R0", "M", "08:07")
        + line("arrival", "R0", "M", "08:07", day="2026-06-04")
        + line("arrival", "ghost", "M", "08:00")
        + line("arrival", "R0", "HUB", "07:55")
        + '{"type": "clock", "time": 1749038400}\n{"type": "arr\n'
    )
    second.write_text("vehicle,trip,stop,arrival\nbus-R0,R0,HUB,2025-06-04 07:55:00\n")
    summary, commands = replay(config, first, second)
    rejected = {"duplicate": 1, "future": 1, "malformed": 1, "unknown_trip": 1}
    assert summary["events"] == {"read": 6, "accepted": 2, "rejected": rejected}
    holds = [(c["stop"], c["depart_at"], c["shadow"]) for c in commands if c["action"] == "hold"]
    assert holds == [("HUB", "2025-06-04T12:00:00Z", True), ("M", "2025-06-04T12:10:00Z", True)]


def test_a_hold_that_stands_when_the_log_ends_is_seen_out(tmp_path):
    log = tmp_path / "log.jsonl"
    log.write_text(line("departure", "in", "Y", "07:53") + line("arrival", "R0", "HUB", "07:58"))
    _, commands = replay(write_config(tmp_path, TRIPS, TRANSFER), log)
    assert (commands[0]["action"], commands[0]["reason"]) == ("hold", "transfer")
    assert commands[-1]["issued_at"] > "2025-06-04T12:00:00Z"


def test_the_table_and_the_report(tmp_path):
    log, report = tmp_path / "log.jsonl", tmp_path / "report.html"
    log.write_text(line("arrival", "R0", "M", "08:07") + "junk\n")
    result = bushold("replay", write_config(tmp_path, TRIPS), log, "--report", report)
    assert "would have advised" in result.stdout
    assert "2 read, 1 accepted" in result.stdout
    assert f"first malformed: {log}, line 2" in result.stderr
    assert "Replay of log.jsonl" in report.read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv", "--commands", "old"], "absent.csv: no such file"),
        (["log", "--commands", "log"], "log: this run already uses the file"),
        (["log", "--report", "nowhere/r.html"], "the folder nowhere does not exist"),
        (["log", "--speed", "5"], "--speed needs --publish"),
    ],
)
def test_a_mistake_exits_2_and_loses_nothing(tmp_path, arguments, message):
    for name in ("log", "old"):
        (tmp_path / name).write_text("kept")
    result = bushold("replay", write_config(tmp_path, TRIPS), *arguments, cwd=tmp_path)
    assert result.returncode == 2
    assert message in result.stderr.splitlines()[-1]
    assert (tmp_path / "log").read_text() == (tmp_path / "old").read_text() == "kept"
