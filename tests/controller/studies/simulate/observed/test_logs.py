"""Reading the days of a state folder, and turning records back into events."""

from controller.daemon.app import Daemon
from controller.engine.messages import NotRun
from controller.settings.setup import load
from controller.studies.simulate.observed.logs import LogReader, cancellations
from controller.studies.simulate.observed.study import compare_days
from tests.support.logged import FOUR_STOPS, logged_days, reports, write_log
from tests.support.timetables import DAY, Desk, every, seconds, trip

TRIPS = every(600, "R", "08:00", 6, FOUR_STOPS)
TOML = '[mqtt]\nembedded_port = 0\n[clock]\nsource = "feed"\n[control]\nlaw = "timetable"'


async def test_a_state_folder_gives_what_its_events_give_and_says_that_holds_were_sent(tmp_path):
    events = [e for n, made in enumerate(TRIPS) for e in reports(made, [0, -100 * (n % 2), 0, 0])]
    config, log = write_log(tmp_path, TRIPS, events, TOML)
    setup = load(config)
    async with Daemon(setup, http=False) as daemon:
        await daemon.wait_ready()
        for event in sorted(events, key=lambda event: event.time):
            await daemon.submit(event)
    found = []
    for path in (tmp_path / "state", log):
        reader = LogReader(setup, [path])
        assert len(list(reader)) == 1
        comparison = compare_days(logged_days(setup, [path]), {"it": setup.settings})
        found.append((comparison.saving("it", timed_share=0.3), reader.controlled))
    saving = found[0][0]
    assert found == [(saving, True), (saving, False)]
    assert saving.mean != 0


def test_an_engine_that_is_told_of_each_record_comes_to_the_same_one():
    desk, before = Desk([trip("out", "R", "08:00", FOUR_STOPS)]), None
    now = desk.at("07:30")
    for dropped in [(0, ()), (None, ()), (None, (1,)), (2, (1,)), (3, (2,)), (None, ())]:
        record = NotRun(now, "R", "out", DAY, seconds("08:00"), *dropped)
        outcomes = [desk.engine.handle(e, now) for e in cancellations(record, before, desk.table)]
        assert {outcome.rejected for outcome in outcomes} == {None}
        assert outcomes[-1].records[-1] == record
        before = record
