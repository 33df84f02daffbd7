"""Journals written by a real daemon, read back."""

import asyncio
import os
import shutil
import sqlite3
from contextlib import asynccontextmanager, closing
from pathlib import Path

import pytest

from controller.daemon import journal_writer, snapshots, term
from controller.daemon.app import Daemon
from controller.engine.messages import Command
from controller.settings.setup import load
from controller.store.database import StoreError
from controller.store.journal.playback import Playback
from controller.store.journal.store import Journal
from controller.store.locations import is_state
from deploy.loopback.servers import LIMIT_S, soon
from feeds.errors import InputError
from feeds.events import Event
from tests.support.gtfs import write_config
from tests.support.timetables import DAY, every, given, timetable

TRIPS = every(600, "R", "06:00", 60, "A 0, B 10, C 20")
SIX = timetable(TRIPS).day_start(DAY) + 6 * 3600


class Shift:
    def __init__(self, folder, url):
        self.folder, self.url, self.outputs = folder, url, []
        self.journal = folder / "state" / "rehearsal.sqlite"
        self.configure()

    def configure(self, lines="", trips=TRIPS):
        text = f'[mqtt]\nurl = "{self.url}"\n[clock]\nsource = "feed"\n[control]\nlaw = "simple"\n'
        self.config = write_config(self.folder, trips, text + lines)

    @asynccontextmanager
    async def daemon(self):
        async with Daemon(load(self.config), http=False) as self.running:
            self.running.listen(lambda outcome: self.outputs.extend(outcome.outputs))
            await self.running.wait_ready()
            yield self.running

    async def drive(self, trips):
        """Each bus is a minute early at B."""
        for n in trips:
            event = Event("arrival", SIX + 600 * n + 540, f"bus{n}", f"R{n}", "B")
            assert (await self.running.submit(event)).outputs[-1].action == "hold"

    def played(self):
        self.playback = Playback(self.journal, load(self.config))
        return [output for _, outcome in self.playback for output in outcome.outputs]

    async def crash_copy(self):
        """What a kill would leave. Commands go out only when starting up has written its last."""
        await soon(lambda: b"bushold_commands_waiting 0.0" in self.running.metrics())
        shutil.copytree(self.journal.parent, self.folder / "crashed")

    def go_back_to_crash(self):
        shutil.rmtree(self.journal.parent)
        (self.folder / "crashed").rename(self.journal.parent)

    def sql(self, statement):
        with closing(sqlite3.connect(self.journal)) as db, db:
            return db.execute(statement).fetchall()


@pytest.fixture
def shift(tmp_path, broker):
    return Shift(tmp_path, broker.url)


async def test_orders_ticks_reloads_and_restarts_replay_to_the_same_commands(shift):
    async with shift.daemon() as daemon:
        await shift.drive(range(3))
        assert (await daemon.submit(given("extend", "ana", vehicle="bus2", seconds=45))).outputs
        shift.configure("f0 = 0.1\nslack_s = 50")
        assert await daemon.reload()
        await shift.drive(range(3, 6))
        assert shift.played() == shift.outputs
    shift.configure("max_hold_s = 20")
    async with shift.daemon():
        await shift.drive(range(6, 9))
    assert is_state(shift.journal.parent, load(shift.config).settings)
    assert shift.played() == shift.outputs
    assert shift.playback.notes == []
    assert len({each.hold_s for each in shift.outputs if isinstance(each, Command)}) >= 4

    shift.configure("max_hold_s = 11")
    holds = [each for each in shift.played() if isinstance(each, Command)]
    assert {each.hold_s for each in holds if each.reason != "dispatcher"} == {11}
    assert "never ran with these settings" in shift.playback.notes[0]


async def test_retention_drops_old_history_and_the_rest_still_replays(shift, monkeypatch):
    monkeypatch.setattr(snapshots, "EVERY_WORK_S", 0)
    monkeypatch.setattr(term, "TIDY_S", 0.005)
    shift.configure("[state]\nretention_days = 0.1")
    async with shift.daemon() as daemon:
        await shift.drive(range(50))
        await soon(lambda: len(shift.sql("SELECT 1 FROM snapshots")) <= 5)
        await soon(lambda: shift.sql("SELECT min(time) FROM batches")[0][0] > SIX + 4 * 3600)
        assert shift.sql("SELECT min(time) FROM snapshots")[0][0] <= daemon.engine.now - 8640
    played = shift.played()
    assert 20 < len(played) < len(shift.outputs) / 2
    assert played == shift.outputs[-len(played) :]


async def test_the_size_limit_drops_all_but_the_latest_snapshot(shift, monkeypatch):
    monkeypatch.setattr(snapshots, "EVERY_WORK_S", 0)
    async with shift.daemon():
        await shift.drive(range(20))
    with closing(Journal(shift.journal, writable=True)) as store:
        while store.trim(0, too_large=True):
            pass
        assert store.snapshot_seqs() == [store.last_seq()]
    async with shift.daemon() as daemon:
        assert list(daemon.engine.state.holding) == ["bus19"]


async def test_snapshots_that_a_child_takes_from_the_journal_are_ones_to_recover_from(
    shift, monkeypatch
):
    monkeypatch.setattr(snapshots, "FORK_RUNS", -1)
    forks = []
    monkeypatch.setattr(os, "fork", lambda fork=os.fork: forks.append(1) or fork())
    async with shift.daemon() as daemon:
        pipeline = daemon._term.pipeline
        pipeline._snapshots.start_afresh()
        for first in (0, 3, 6):
            await shift.drive(range(first, first + 3))
            pipeline._snapshots.work_s, since = snapshots.EVERY_WORK_S, pipeline.seq - 3
            async with asyncio.timeout(LIMIT_S):
                while shift.sql("SELECT max(seq) FROM snapshots")[0][0] <= since:
                    await daemon.submit(given("resume"))
        state = daemon.engine.state
        await shift.crash_copy()
    shift.go_back_to_crash()
    assert len(forks) == 1
    assert shift.sql("SELECT max(seq) FROM snapshots") < shift.sql("SELECT max(seq) FROM batches")
    monkeypatch.undo()
    async with shift.daemon() as daemon:
        assert daemon.engine.state == state


async def test_if_that_child_dies_the_daemon_takes_the_snapshot_itself(shift, monkeypatch):
    monkeypatch.setattr(snapshots, "FORK_RUNS", -1)
    monkeypatch.setattr(snapshots, "_be_child", lambda *_: os._exit(1))
    async with shift.daemon() as daemon, asyncio.timeout(LIMIT_S):
        daemon._term.pipeline._snapshots.start_afresh()
        while len(shift.sql("SELECT 1 FROM snapshots")) < 2:
            await daemon.submit(given("resume"))


async def test_a_changed_byte_in_the_tail_is_found_and_what_precedes_it_is_kept(shift):
    async with shift.daemon():
        await shift.drive(range(3))
        await shift.crash_copy()
    shift.go_back_to_crash()
    shift.sql("UPDATE batches SET inputs = replace(inputs, 'bus2', 'bus7')")
    with pytest.raises(InputError, match=r"rehearsal\.sqlite: .* fails its checksum"):
        shift.played()
    async with shift.daemon() as daemon:
        assert [alarm.name for alarm in daemon.health().alarms] == [
            "store_behind",
            "journal_damaged",
        ]
        assert set(daemon.engine.state.current) == {"bus0", "bus1"}
        assert not daemon.engine.state.holding
    assert len(list(shift.journal.parent.glob("damaged-*/rehearsal.sqlite"))) == 1
    assert shift.played() == []


async def test_after_a_crash_and_a_new_timetable_the_old_one_is_read_from_the_store(shift):
    async with shift.daemon():
        await shift.drive([0])
        await shift.crash_copy()
    shift.go_back_to_crash()
    shift.configure(trips=every(600, "R", "06:00", 60, "A 0, B 11, C 20"))
    async with shift.daemon() as daemon:
        revised = daemon.engine.state.visits["bus0"].command
    assert (revised.id, revised.revision) == (shift.outputs[0].id, 2)
    assert (shift.played(), shift.playback.notes) == ([shift.outputs[0], revised], [])


async def test_history_too_long_to_keep_in_memory_leaves_a_marked_break(shift, monkeypatch):
    def full(*_):
        raise StoreError("No space left on device")

    monkeypatch.setattr(journal_writer, "BACKLOG_BATCHES", 2)
    monkeypatch.setattr(journal_writer, "RETRY_S", 0)
    async with shift.daemon() as daemon:
        await shift.drive([0])
        with monkeypatch.context() as disk:
            disk.setattr(Journal, "append", full)
            await shift.drive(range(1, 6))
        await soon(lambda: not daemon.health().alarms)
        before = len(shift.outputs)
        await shift.drive([6])
    first, *after = shift.played()
    assert len(shift.outputs) - before <= len(after) < len(shift.outputs) - 1
    assert [first, *after] == [shift.outputs[0], *shift.outputs[-len(after) :]]
    assert "has a break" in shift.playback.notes[0]


async def test_a_version_1_journal_still_replays_and_recovers(shift):
    shift.journal.parent.mkdir()
    shutil.copy(Path(__file__).with_name("version-1.sqlite"), shift.journal)
    assert [each.reason for each in shift.played() if isinstance(each, Command)] == [
        "regularity", "regularity", "dispatcher",
    ]  # fmt: skip
    async with shift.daemon() as daemon:
        assert not daemon.health().alarms
        assert daemon.engine.state.visits["bus1"].ordered_by == "desk"
