import asyncio
import re
from datetime import timedelta

import pytest
from typer.testing import CliRunner

from controller.cli.replay import app
from controller.daemon.app import Daemon
from controller.settings.setup import load
from feeds.events import Event
from tests.support.gtfs import write_config
from tests.support.logged import write_log
from tests.support.timetables import DAY, every, timetable

TABLE = timetable(every(600, "R", "06:00", 6, "A 0, B 5, C 10"))
LATE_S = {0: 420, 1: 420, 7: 0, 8: 0, 9: 0}
"""By day. The last has no like in the week before."""
SINCE = "--since", DAY + timedelta(7)
SETTINGS = '[mqtt]\nembedded_port = 0\n[clock]\nsource = "feed"'


def events(days):
    for day in days:
        for trip in TABLE.trips.values():
            date = DAY + timedelta(day)
            due_at = TABLE.day_start(date) + trip.start_s + LATE_S[day]
            for n, stop in enumerate("AB"):
                yield Event("departure", due_at + 300 * n, trip.id, trip.id, stop, n + 1, date)


def logged(folder, days):
    return write_log(folder, TABLE, events(days))


def stored(folder, days):
    """By a daemon, in its state folder."""
    config = write_config(folder, TABLE, SETTINGS)

    async def record():
        async with Daemon(load(config), http=False) as daemon:
            await daemon.wait_ready()
            for event in events(days):
                await daemon.submit(event)

    asyncio.run(record())
    return config, folder / "state"


def report(config, log, *flags):
    page = config.parent / "week.html"
    arguments = list(map(str, [config, log, "--report", page, *flags]))
    CliRunner().invoke(app, arguments, catch_exceptions=False)
    return page.read_text("utf-8")


def rows(page):
    body = page.split("Day by day")[1].split("</table>")[0]
    return [" ".join(re.sub("<.*?>", " ", row).split()) for row in body.split("<tr>")[2:]]


@pytest.mark.parametrize(
    ("kept", "flags", "listed"), [(logged, (), 5), (logged, SINCE, 3), (stored, SINCE, 3)]
)
def test_a_week_is_set_against_the_same_days_of_the_one_before(tmp_path, kept, flags, listed):
    page = report(*kept(tmp_path, LATE_S), *flags)
    assert "on-time running went from 0% to 100% and start delay went from 7 min to 0 min" in page
    *days, total = rows(page)
    assert len(days) == listed and total.startswith("2 days compared")
    assert ["0 min was 7 min" in day for day in days[-3:]] == [True, True, False]


@pytest.mark.parametrize("kept", [logged, stored])
def test_a_first_week_is_compared_with_nothing(tmp_path, kept):
    page = report(*kept(tmp_path, [7, 8]), *SINCE)
    assert "no earlier week" in page and not any("was" in row for row in rows(page))
