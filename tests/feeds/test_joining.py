"""Another operator's train, whose trip, route, stop and vehicle ids are all the bus's too."""

import json
from datetime import datetime

import pytest

from controller.engine.core import Engine
from controller.settings.setup import load
from feeds.errors import InputError
from feeds.sources.build import build_sources
from feeds.timetable import Route
from tests.support.feeding import Fed, trip_update
from tests.support.gtfs import write_config, write_gtfs
from tests.support.realtime import poll
from tests.support.timetables import DAY, timetable, trip
from tests.support.warm import bushold

BUSES = timetable([trip("1", "7", "8:10", "H 0, X 10"), trip("2", "7", "9:10", "H 0, X 10")])
EIGHT = BUSES.day_start(DAY) + 8 * 3600
LATE = poll(EIGHT + 500, entities=[trip_update("1", {"stop_id": "X", "arrival": {"delay": 240}})])
TOML = """
[[timetable.others]]
name = "rail"
gtfs = "rail"
[[transfers]]
stop = "H"
from_stop = "rail:X"
from_route = "rail:7"
riders = 20
walk_s = 60
[[sources]]
format = "gtfs-realtime"
topic = "trains"
timetable = "rail"
"""


def configured(folder, start="7:48", zone="America/New_York", toml=TOML):
    """The train is due in at 8:08 by the buses' clock."""
    trains = timetable([trip("1", "7", start, "H 0, X 20")], zone)
    trains.routes["7"] = Route("7", "7", kind=2)
    write_gtfs(folder / "rail", trains)
    return write_config(folder, BUSES, toml)


@pytest.mark.parametrize(
    ("start", "zone"), [("7:48", "America/New_York"), ("6:48", "America/Chicago")]
)
def test_a_bus_waits_for_a_late_train_from_a_second_feed(tmp_path, start, zone):
    setup = load(configured(tmp_path, start, zone))
    desk = Fed(setup.timetable)
    desk.engine = Engine.from_setup(setup)
    [trains] = build_sources(setup.settings.sources, setup.timetable).subscriptions
    assert desk.hear(trains.parse("trains", LATE), "8:08:20") == []
    hold = desk.arrive("1", "H", "8:09")
    assert (hold.reason, hold.basis["feeders"][0]["trip"]) == ("transfer", "rail:1")
    assert desk.at("8:13") <= hold.depart_at <= desk.at("8:15")


def test_a_replay_takes_each_operators_logs_in_its_own_ids(tmp_path):
    config, out = configured(tmp_path), tmp_path / "out"
    for name, stop, time in (("bus", "H", "8:09"), ("train", "H", "7:52")):
        kind = "arrival" if name == "bus" else "departure"
        (tmp_path / name).write_text(f"vehicle,trip,stop,date,{kind}\n9,1,{stop},{DAY},{time}\n")
    (tmp_path / "late.pb").write_bytes(LATE)
    logs = [tmp_path / "bus", f"rail={tmp_path / 'train'}", f"rail={tmp_path / 'late.pb'}"]
    result = bushold("replay", config, *logs, "--json", "--commands", out)
    assert json.loads(result.stdout)["events"] == {"read": 3, "accepted": 3, "rejected": {}}
    commands = [json.loads(line) for line in out.read_text().splitlines()]
    assert {command["vehicle"] for command in commands} == {"9"}
    assert datetime.fromisoformat(commands[0]["depart_at"]).timestamp() >= EIGHT + 13 * 60


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"zone": "America/Phoenix"}, "do not change their clocks together"),
        ({"toml": TOML.replace('timetable = "rail"', 'timetable = "rial"')}, "is named 'rial'"),
        ({"toml": TOML + '[[timetable.others]]\nname = "rail"\ngtfs = "rail"'}, "another name"),
    ],
)
def test_a_mistake_is_named(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        load(configured(tmp_path, **changes))
