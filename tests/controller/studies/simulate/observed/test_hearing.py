"""Days that a real daemon has kept."""

from controller.daemon.app import Daemon
from controller.settings.setup import load
from controller.studies.simulate.observed.study import Study, hear
from tests.support.logged import FOUR_STOPS, reports, write_log
from tests.support.timetables import every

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
    kept, logged = (Study(setup, hear(setup, [path])) for path in (tmp_path / "state", log))
    saving = kept.run(setup.settings).saving(0.3)
    assert saving == logged.run(setup.settings).saving(0.3)
    assert saving.mean != 0
    assert (kept.days[0].controlled, logged.days[0].controlled) == (True, False)
