"""State folders that a released daemon really wrote: see make_folder.py."""

import csv
import json
import re
import zipfile
from pathlib import Path

import msgspec
import pytest

from controller.daemon.app import Daemon
from controller.engine.messages import Command, StopEvent
from controller.laws.lateness import Fit
from controller.settings.setup import load
from controller.store.history.notes import Order
from controller.studies.replay.past import Past
from tests.support.timetables import given
from tests.support.warm import bushold

PAIR = Path(__file__).with_name("b94a803-pair.zip")
FOLDERS = sorted({*PAIR.parent.glob("*.zip")} - {PAIR})
FIRST_RUN_AFTER_THE_SNAPSHOT = "U\nM\nN"
"""After a kill this leg is learned again from the journal's bus, under the present prior."""


@pytest.fixture(params=FOLDERS, ids=lambda path: path.stem)
def folder(request, tmp_path):
    with zipfile.ZipFile(request.param) as archive:
        archive.extractall(tmp_path / request.param.stem)
    return tmp_path / request.param.stem


async def test_it_opens_with_its_holds_orders_and_fits(folder):
    known = json.loads((folder / "known.json").read_text())
    holds = msgspec.convert(known["holds"], list[Command])
    assert {hold.reason for hold in holds} == {"timetable", "transfer", "dispatcher", "regularity"}
    for _ in range(2):
        async with Daemon(load(folder / "bushold.toml"), http=False) as daemon:
            await daemon.wait_ready()
            state = daemon.engine.state
            assert not daemon.health().alarms
            for hold in holds:
                standing = state.visits[hold.vehicle].command
                assert (standing.id, standing.depart_at) == (hold.id, hold.depart_at)
                assert hold.vehicle in state.holding
            assert known["modes"] == {"F": "paused"}
            assert {route: state.desk.mode(route) for route in state.desk.modes} == {"F": "off"}
            for vehicle, (seconds, *_) in known["promised"].items():
                assert state.desk.promised_s(vehicle, state.now) == seconds
            assert {key[1] for key in state.cancellations} == {"R7", "R8"}
            assert state.fits.keys() == known["fits"].keys()
            for leg, saved in known["fits"].items():
                then, now = msgspec.convert(saved, Fit), state.fits[leg]
                assert (now.n, now.x, now.recent_at) == (then.n, then.x, then.recent_at)
                if (leg, "killed" in folder.name) != (FIRST_RUN_AFTER_THE_SNAPSHOT, True):
                    assert now == then


async def test_its_holds_can_be_ended(folder):
    async with Daemon(load(folder / "bushold.toml"), http=False) as daemon:
        await daemon.wait_ready()
        for hold in json.loads((folder / "known.json").read_text())["holds"]:
            outcome = await daemon.submit(given("release", vehicle=hold["vehicle"], override=True))
            assert outcome.rejected is None
        assert not daemon.engine.state.holding


def test_its_journal_replays_and_exports(folder):
    replayed = bushold("replay", folder / "bushold.toml", folder / "state", "--json")
    events = json.loads(replayed.stdout)["events"]
    assert events["read"] == events["accepted"] == 39
    exported = bushold("export", folder / "bushold.toml")
    then, now = (
        [
            (
                r["trip_id_performed"],
                r["stop_id"],
                r["actual_arrival_time"],
                r["actual_departure_time"],
            )
            for r in csv.DictReader(text.splitlines())
        ]
        for text in ((folder / "exported.csv").read_text(), exported.stdout)
    )
    assert len(then) > 20 and sorted(now) == sorted(then)


@pytest.mark.parametrize("name", ["b94a803-stopped.zip", "b94a803-killed.zip"])
def test_its_journal_replays_after_the_trips_have_been_renamed(tmp_path, name):
    with zipfile.ZipFile(PAIR.with_name(name)) as archive:
        archive.extractall(tmp_path)
    for table in (tmp_path / "gtfs" / "trips.txt", tmp_path / "gtfs" / "stop_times.txt"):
        table.write_text(re.sub(r"\bR(\d)", r"new\1", table.read_text()))
    replayed = bushold("replay", tmp_path / "bushold.toml", tmp_path / "state", "--json")
    assert json.loads(replayed.stdout)["events"] == {"read": 39, "accepted": 39, "rejected": {}}


async def test_both_folders_of_a_pair_become_one_history_in_postgresql(tmp_path, postgres):
    with zipfile.ZipFile(PAIR) as archive:
        archive.extractall(tmp_path)
    config = tmp_path / "a" / "bushold.toml"
    text = re.sub('url = ".*"', "embedded_port = 0", config.read_text())
    config.write_text(f"{text}\n[state]\n{postgres.state()}")
    restored = bushold("restore", config, tmp_path / "a" / "state", tmp_path / "b" / "state")
    assert restored.returncode == 0, restored.stderr
    async with Daemon(load(config), http=False) as daemon:
        await daemon.wait_ready()
        assert daemon.health().status == "ok"
        assert {key[1] for key in daemon.engine.state.cancellations} == {"R8", "R9"}
        assert daemon.engine.state.desk.mode("F") == "off"
    past = Past(load(config), [tmp_path / "a" / "state"])
    (day,) = past.days()
    seen = [record for record in day.outcome.records if type(record) is StopEvent]
    assert len(seen) == len(set(seen)) == 30
    told = [(command.id, command.revision) for command in day.commands()]
    assert len(told) == len(set(told)) >= 12
    orders = [note.action.by for note in past.modes_and_orders if type(note) is Order]
    assert orders == ["ana", "ben", "cai"]
