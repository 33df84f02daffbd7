"""Histories written by a real daemon, read back."""

import shutil
import sqlite3
from contextlib import asynccontextmanager, closing
from datetime import timedelta
from pathlib import Path

import pytest
from msgspec import structs

from controller.daemon.app import Daemon
from controller.engine.messages import StopEvent
from controller.engine.orders import Given, LeaveNote
from controller.settings.setup import load
from controller.store.database import StoreError
from controller.store.history import writer
from controller.store.history.dates import ALL_DATES, Dates
from controller.store.history.notes import Order
from controller.store.history.store import NOBODY, History, Span
from controller.store.journal.store import Journal
from controller.studies.replay.past import Past, timetable_then
from deploy.loopback.servers import Mosquitto, soon
from feeds.errors import InputError
from tests.support.gtfs import write_config
from tests.support.timetables import DAY, every, given, timetable
from tests.support.trials import TABLE, days_of_events
from tests.support.warm import bushold

DAYS = days_of_events(["shadow"] * 3)


class Office:
    def __init__(self, folder, url):
        self.folder, self.url, self.state = folder, url, folder / "state"
        self.history = self.state / "rehearsal-history.sqlite"
        self.configure(TABLE)

    def configure(self, table, more=""):
        text = f'[mqtt]\nurl = "{self.url}"\n[clock]\nsource = "feed"\n'
        self.config = write_config(self.folder, table, text + more)

    @asynccontextmanager
    async def daemon(self, *days):
        async with Daemon(load(self.config), http=False) as running:
            for event in (event for day in days for event in day):
                assert (await running.submit(event)).rejected is None
            yield running

    async def run(self, *days):
        async with self.daemon(*days):
            pass

    def past(self, path=None, **more):
        return Past(load(self.config), [path or self.state], **more)

    def times(self, path=None, **more):
        records = (r for day in self.past(path, **more).days() for r in day.outcome.records)
        return sorted(record.time for record in records if type(record) is StopEvent)

    def caught_up(self):
        with closing(Journal(self.state / "rehearsal.sqlite", writable=False)) as journal:
            *_, last = (batch.seq for batch in journal.batches(0) if b'"event"' in batch.inputs)
        try:
            with closing(History(self.history, writable=False)) as history:
                return not history.gaps(Span(1, last))
        except StoreError:
            return False


@pytest.fixture
def office(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield Office(tmp_path, broker.url)


def times_of(*days):
    return [event.time for day in days for event in day]


async def test_a_reader_sees_all_that_a_running_daemon_has_taken(office):
    async with office.daemon(*DAYS[:2]):
        assert office.times() == times_of(*DAYS[:2])
    assert office.times(office.history) == times_of(*DAYS[:2])
    second = DAY + timedelta(1)
    assert office.times(dates=Dates(second, second)) == times_of(DAYS[1])


async def test_a_state_folder_with_no_history_is_read_whole_and_then_taken_in_once(office):
    await office.run(*DAYS[:2])
    office.history.unlink()
    assert office.times() == times_of(*DAYS[:2])
    async with office.daemon():
        await soon(office.caught_up)
    await office.run(DAYS[2])
    assert office.times(office.history) == times_of(*DAYS)


async def test_a_released_journal_is_taken_in_with_the_commands_and_orders_given(office):
    office.configure(every(600, "R", "06:00", 60, "A 0, B 10, C 20"))
    office.state.mkdir()
    released = Path(__file__).parents[1] / "journal" / "version-1.sqlite"
    shutil.copy(released, office.state / "rehearsal.sqlite")
    async with office.daemon():
        await soon(office.caught_up)
    past = office.past(office.history)
    (day,) = past.days()
    assert sorted(c.reason for c in day.commands()) == ["dispatcher", "regularity", "regularity"]
    assert [n.action.by for n in past.modes_and_orders if type(n) is Order] == ["desk"]


async def test_a_new_journal_uses_its_numbers_again_and_nothing_is_lost(office):
    await office.run(DAYS[0])
    (office.state / "rehearsal.sqlite").unlink()
    await office.run(DAYS[1])
    assert office.times() == times_of(*DAYS[:2])


async def test_while_it_cannot_be_written_the_journal_waits_for_it(office, monkeypatch):
    monkeypatch.setattr(writer, "RETRY_S", 0.05)
    monkeypatch.setattr(writer, "MOST_WAITING", 10)
    office.history.mkdir(parents=True)
    async with office.daemon(*DAYS) as daemon:
        await soon(lambda: "history_failing" in [alarm.name for alarm in daemon.health().alarms])
        assert daemon._term.history.needed_from < DAYS[0][0].time
        office.history.rmdir()
        await soon(lambda: daemon._term.history.needed_from > DAYS[2][0].time)
        assert "history_failing" not in [alarm.name for alarm in daemon.health().alarms]
    assert office.times(office.history) == times_of(*DAYS)


async def test_a_damaged_history_is_named_set_aside_and_made_again(office):
    await office.run(DAYS[0])
    office.history.write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="the history cannot be read"):
        office.times()
    async with office.daemon() as daemon:
        await soon(office.caught_up)
        assert "history_damaged" in [alarm.name for alarm in daemon.health().alarms]
    assert office.times(office.history) == times_of(DAYS[0])
    assert list(office.state.glob("damaged-*/rehearsal-history.sqlite"))


async def test_a_later_releases_history_is_refused_and_left_alone(office):
    await office.run(DAYS[0])
    with closing(sqlite3.connect(office.history)) as db:
        db.execute("PRAGMA user_version = 3")
    await office.run(DAYS[1])
    with pytest.raises(InputError, match="version 3 needs a later bushold"):
        office.times()


async def test_days_keep_their_own_timetable_when_trips_are_renamed(office):
    await office.run(DAYS[0])
    office.configure(timetable([structs.replace(t, id=f"new{t.id}") for t in TABLE.trips.values()]))
    (day,) = office.past().days()
    assert list(day.timetable.trips) == list(TABLE.trips)
    assert office.times() == times_of(DAYS[0])
    past = office.past()
    assert sum(type(r) is StopEvent for outcome in past.outcomes() for r in outcome.records) == 32
    then = timetable_then(load(office.config), [office.state], ALL_DATES)
    assert list(then.on(day.date).trips) == list(TABLE.trips)
    assert "newR0" in then.on(day.date + timedelta(1)).trips


async def test_old_days_and_the_names_in_old_orders_go_when_the_settings_say(office):
    office.configure(TABLE, "[state]\nhistory_days = 1.2\nnames_days = 1")

    def authors():
        past = office.past(office.history)
        list(past.days())
        return [note.action.by for note in past.modes_and_orders if type(note) is Order]

    async with office.daemon() as daemon:
        for number, day in enumerate(DAYS):
            await daemon.submit(day[0])
            await daemon.submit(Given(LeaveNote(text=f"day {number}"), "Zoë"))
            for event in day[1:]:
                await daemon.submit(event)
        assert daemon.setup.settings.state.journal_days == 1
    await office.run([structs.replace(DAYS[2][-1], time=DAYS[2][-1].time + 1, vehicle="late")])
    assert authors() == [NOBODY, "Zoë"]
    assert min(office.times(office.history)) == DAYS[1][0].time


async def test_a_damaged_history_is_named_by_export_and_not_the_journal(office):
    await office.run(DAYS[0])
    with closing(sqlite3.connect(office.history)) as db, db:
        db.execute("DROP TABLE covered")
    result = bushold("export", office.config)
    assert result.returncode == 2
    assert f"{office.history}: the history cannot be read" in result.stderr


async def test_what_is_read_back_is_what_the_engine_said(office):
    outcomes = []
    async with office.daemon() as daemon:
        daemon.listen(outcomes.append)
        for event in DAYS[0][:-5]:
            await daemon.submit(event)
        await daemon.submit(given("cancel", trip="R7"))
    (day,) = office.past(office.history).days()
    records = [record for outcome in outcomes for record in outcome.records]
    assert len({type(record) for record in records}) == 3
    assert set(day.outcome.records) == set(records)


def test_a_version_1_history_still_opens(office):
    (day,) = office.past(Path(__file__).with_name("version-1.sqlite")).days()
    assert office.times(Path(__file__).with_name("version-1.sqlite")) == times_of(DAYS[0])
    assert len(day.commands()) >= 8


async def test_a_day_that_is_over_becomes_one_block_and_reads_the_same(office):
    async with office.daemon(*DAYS):
        await soon(lambda: office.history.exists())

        def blocks():
            with closing(sqlite3.connect(office.history)) as db:
                return dict(db.execute("SELECT day, count(*) FROM blocks GROUP BY day"))

        await soon(lambda: office.times(office.history)[64:] and blocks()[DAY.toordinal()] == 1)
        assert blocks()[DAY.toordinal() + 1] > 1
    assert office.times(office.history) == times_of(*DAYS)
