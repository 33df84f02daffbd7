from collections import Counter
from datetime import date, datetime
from itertools import pairwise

import pytest

from controller.settings.setup import load
from controller.settings.trial import Calendar, Trial
from feeds.errors import InputError
from tests.support.gtfs import write_config
from tests.support.trials import TABLE, periods


def letters(drawn):
    return "".join(period.mode[0] for period in drawn)


@pytest.mark.parametrize("split_at", [None, "13:00"])
def test_each_weekday_and_time_of_day_is_live_as_often_as_in_shadow(split_at):
    drawn = periods(28, split_at=split_at)
    slots = Counter(
        (datetime.fromtimestamp(p.start, TABLE.zone).strftime("%a %H:%M"), p.mode) for p in drawn
    )
    assert len(slots) == (28 if split_at else 14)
    assert set(slots.values()) == {2}
    assert all(before.end == after.start for before, after in pairwise(drawn))


def test_the_draw_never_changes_since_running_and_stored_trials_depend_on_it():
    assert letters(periods(28)) == "lssssllsllllsslsslsllsllslss"
    assert letters(periods(28, seed=2)) != letters(periods(28))
    assert periods(42)[:28] == periods(28)


def test_routes_are_drawn_apart_unless_they_share_a_line():
    lines = {"1": "trunk", "2": "trunk", "3": None, "4": None}
    calendar = Calendar(Trial(start="2025-06-04", days=56, routes=[1, 2, 3]), TABLE, lines)
    one, two, three = (letters(calendar.periods(route)) for route in calendar.routes)
    assert one == two != three
    assert calendar.period_at("4", calendar.start) is None


def test_days_begin_at_three_through_a_change_of_the_clocks():
    calendar = Calendar(Trial(start=date(2025, 10, 27), days=14), TABLE, {"R": None})
    assert {datetime.fromtimestamp(p.start, TABLE.zone).hour for p in calendar.periods("R")} == {3}
    assert (
        calendar.period_at("R", calendar.start - 1) is calendar.period_at("R", calendar.end) is None
    )
    assert calendar.day_number(calendar.end - 1) == 14


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("start = 2025-06-04\ndays = 30", "such as 42"),
        ("days = 14", "start"),
        ("start = 9999-12-30\ndays = 14", "between 1980 and 2200"),
        ("start = 2025-06-04\ndays = 14\nsplit_at = '02:00'", "after 03:00"),
        ("start = 2025-06-04\ndays = 14\nroutes = ['X']", "no route_id 'X'"),
        ("start = 2025-06-04\ndays = 14\nsede = 3", "seed"),
    ],
)
def test_a_mistake_is_named(tmp_path, lines, words):
    with pytest.raises(InputError, match=words):
        load(write_config(tmp_path, TABLE, f"[trial]\n{lines}"))
