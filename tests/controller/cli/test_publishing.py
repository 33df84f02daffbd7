import json

import pytest

from controller.cli.flags import dates
from deploy.loopback.servers import DaemonProcess, Mosquitto
from feeds.errors import InputError
from tests.support.gtfs import write_config
from tests.support.trials import TABLE, days_of_events, write_log
from tests.support.warm import bushold

DAYS = days_of_events(["live"] * 3)


def test_a_replay_is_published_from_a_time_on_the_dates_asked_for(tmp_path):
    log, nine = write_log(tmp_path / "log.jsonl", DAYS), DAYS[1][0].time + 3600
    with Mosquitto(tmp_path) as broker:
        text = f'[mqtt]\nurl = "{broker.url}"\n[http]\nlisten = "127.0.0.1:0"'
        config = write_config(tmp_path, TABLE, text)
        with DaemonProcess(config, "--clock", "feed") as daemon:
            daemon.wait_ready()
            asked = [
                "--since",
                "2025-06-05",
                "--until",
                "2025-06-05",
                "--publish",
                "--speed",
                "inf",
            ]
            done = bushold("replay", config, log, *asked, "--from", "09:00", "--json")
            assert done.returncode == 0, done.stderr
            assert daemon.accepted() == sum(event.time >= nine for event in DAYS[1])
    found = json.loads(done.stdout)
    assert (found["events"]["read"], found["total"]["visits"]) == (32, 16)
    late = bushold("replay", config, log, *asked, "--from", "2025-06-05 12:00")
    assert (late.returncode, "the last bus was seen at 2025-06-05 09:" in late.stderr) == (2, True)


@pytest.mark.parametrize(
    ("since", "until", "words"),
    [("soon", None, "--since: 'soon' is not a date"), ("2025-06-05", "20250604", "is before")],
)
def test_a_bad_range_is_named(since, until, words):
    with pytest.raises(InputError, match=words):
        dates(since, until)
