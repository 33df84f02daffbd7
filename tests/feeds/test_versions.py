from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feeds.timetable import Service
from feeds.versions import Version, changeovers, cover_of, in_force, splice
from tests.support.timetables import every, timetable, trip

MONDAY = date(2025, 6, 2)
WEEKDAYS, SUNDAYS = (True,) * 5 + (False,) * 2, (False,) * 6 + (True,)


def day(n):
    return MONDAY + timedelta(n)


def daily(first, last, **fields):
    return {"all": Service((True,) * 7, day(first), day(last), **fields)}


def table(services, **fields):
    trips = [
        each
        for name in services
        for each in every(600, name, "8:00", 1 if name == "stray" else 10, "A 0, B 5", service=name)
    ]
    return timetable(trips, services=services, **fields)


def versions(*tables):
    return [Version(str(n), cover_of(each)) for n, each in enumerate(tables)]


def names(kept, days):
    return "".join(in_force(kept, day(n)).name for n in days)


OLD = table(daily(-50, 30))


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (table(daily(7, 90)), "00000001111111"),
        (table(daily(3, 5)), "00011100000000"),
        # A stray date, and a calendar that starts before the publisher vouches for it.
        (table(daily(7, 90) | {"stray": Service(added=frozenset([day(1)]))}), "00000001111111"),
        (table(daily(0, 90), good_from=day(7)), "00000001111111"),
        # Sundays start a week before weekdays, and there is no Saturday service.
        (
            table(
                {"s": Service(SUNDAYS, day(-1), day(90)), "w": Service(WEEKDAYS, day(7), day(90))}
            ),
            "00000111111111",
        ),
        # A holiday with no service is the new version's to declare.
        (table(daily(0, 90, removed=frozenset([day(9)]))), "11111111111111"),
        (table(daily(0, 90, removed=frozenset([day(3)]))), "11111111111111"),
        (table(daily(-90, -60)), "00000000000000"),
    ],
)
def test_each_day_has_the_newest_version_that_covers_it(new, expected):
    assert names(versions(OLD, new), range(14)) == expected


def test_a_version_does_not_take_over_days_that_began_before_it_came():
    old, new = versions(OLD, table(daily(-60, 90)))
    new = Version(new.name, new.cover, taken_on=day(2))
    assert names([old, new], [-55, 0, 1, 2, 3]) == "10011"


def test_a_day_that_none_covers_has_the_nearest():
    assert names(versions(OLD, table(daily(41, 90))), [-99, 33, 38, 200]) == "0011"


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), min_size=2, max_size=4))
def test_a_spliced_timetable_runs_each_day_what_its_version_does(seasons):
    tables = [
        timetable(
            [trip("t", "R", 28_800 + 60 * n, "A 0, B 5")], services=daily(first, first + days)
        )
        for n, (first, days) in enumerate(seasons)
    ]
    kept = versions(*tables)
    spells = changeovers([kept], date.min, date.max)
    used = list(dict.fromkeys(chosen.name for _, (chosen,) in spells))
    periods = [(first, used.index(chosen.name)) for first, (chosen,) in spells]
    whole = splice([tables[int(name)] for name in used], periods)
    for today in map(day, range(-3, 85)):
        own = tables[int(in_force(kept, today).name)]
        running = [t.start_s for t in whole.trips.values() if t.service in whole.services_on(today)]
        assert running == [own.trips["t"].start_s] * len(own.services_on(today))
        if running:
            assert whole.on(today) is own
            assert whole.trip("t", today).start_s == running[0]
