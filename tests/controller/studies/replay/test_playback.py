import pytest

from controller.daemon.app import Daemon
from controller.engine.messages import Command
from controller.settings.setup import load
from controller.studies.replay.playback import EventCounts, Replay
from deploy.loopback.servers import Mosquitto
from feeds.errors import InputError
from feeds.events import Event
from tests.support.gtfs import write_config
from tests.support.timetables import DAY, every, timetable

TABLE = timetable(every(3600, "R", "8:00", 2, "A 0, B 10, C 20"))
EARLY = Event("arrival", TABLE.day_start(DAY) + 8 * 3600 + 400, "bus", "R0", "B")


async def test_a_journal_replays_to_the_daemons_commands_but_not_with_other_logs(tmp_path):
    with Mosquitto(tmp_path) as broker:
        toml = f'[mqtt]\nurl = "{broker.url}"\n[clock]\nsource = "feed"'
        setup = load(write_config(tmp_path, TABLE, toml))
        async with Daemon(setup, http=False) as daemon:
            await daemon.wait_ready()
            (given,) = (await daemon.submit(EARLY)).outputs
            await daemon.submit(EARLY)
    replay = Replay(setup, [tmp_path / "state"])
    assert [o for outcome in replay for o in outcome.outputs if isinstance(o, Command)] == [given]
    assert (replay.origin, replay.intake()) == ("journal", EventCounts(2, 1, {"duplicate": 1}))
    assert [event for _, event in replay.feed()] == [EARLY, EARLY, None]
    with pytest.raises(InputError, match="without other logs"):
        Replay(setup, [tmp_path / "state", setup.path])
