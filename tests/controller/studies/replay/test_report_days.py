import json
import re
from datetime import timedelta

import pytest
from typer.testing import CliRunner

from controller.cli.replay import app
from tests.support.gtfs import write_config
from tests.support.timetables import DAY, every, timetable

TABLE = timetable(every(600, "R", "06:00", 6, "A 0, B 5, C 10"))
LATE_S = {0: 420, 1: 420, 7: 0, 8: 0, 9: 0}
"""By day. The last has no like in the week before."""


def report(tmp_path, days, *flags):
    events = [
        {"type": "departure", "vehicle": trip.id, "trip": trip.id, "stop_sequence": n + 1}
        | {"time": TABLE.day_start(DAY + timedelta(day)) + trip.start_s + 300 * n + LATE_S[day]}
        for day in days
        for trip in TABLE.trips.values()
        for n in range(2)
    ]
    log, page = tmp_path / "log.jsonl", tmp_path / "week.html"
    log.write_text("".join(json.dumps(event) + "\n" for event in events))
    arguments = [write_config(tmp_path, TABLE, ""), log, "--report", page, *flags]
    CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return page.read_text("utf-8")


def rows(page):
    body = page.split("Day by day")[1].split("</table>")[0]
    return [" ".join(re.sub("<.*?>", " ", row).split()) for row in body.split("<tr>")[2:]]


@pytest.mark.parametrize(("flags", "listed"), [((), 5), (("--since", DAY + timedelta(7)), 3)])
def test_a_week_is_set_against_the_same_days_of_the_one_before(tmp_path, flags, listed):
    page = report(tmp_path, LATE_S, *flags)
    assert "on time went from 0% to 100%, start delay went from 7 min to 0 min" in page
    *days, total = rows(page)
    assert len(days) == listed and total.startswith("2 days compared")
    assert ["0 min was 7 min" in day for day in days[-3:]] == [True, True, False]


def test_a_first_week_is_compared_with_nothing(tmp_path):
    page = report(tmp_path, [7, 8], "--since", DAY + timedelta(7))
    assert "no earlier week" in page and not any("was" in row for row in rows(page))
