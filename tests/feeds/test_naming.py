from datetime import timedelta

import pytest

from feeds.events import Rejection
from feeds.naming import TripFinder
from feeds.timetable import Frequency, Service
from tests.support.timetables import DAY, seconds, timetable, trip

NEXT_DAY = DAY + timedelta(1)


def find(trips, start, day, time):
    table = timetable(trips, services={"all": Service(added=frozenset({DAY}))})
    time = time and table.day_start(DAY) + seconds(time)
    found, service_date = TripFinder(table).find("R", 0, seconds(start), day, time)
    return found.id, service_date


@pytest.mark.parametrize(("start", "day"), [("0:20", DAY), ("24:20", DAY), ("0:20", NEXT_DAY)])
def test_a_trip_after_midnight_is_found_however_it_is_dated(start, day):
    trips = [trip("night", "R", "24:20", "A 0, B 9"), trip("dawn", "R", "0:20", "A 0, B 9")]
    assert find(trips, start, day, "24:25") == ("night", DAY)


def test_with_no_time_the_start_is_taken_as_stated():
    trips = [trip("night", "R", "24:20", "A 0, B 9"), trip("dawn", "R", "0:20", "A 0, B 9")]
    assert find(trips, "0:20", DAY, None) == ("dawn", DAY)


def test_any_start_within_its_hours_names_a_frequency_based_trip():
    trips = [trip("F", "R", "6:00", "A 0, B 9", frequencies=(Frequency(21_600, 36_000, 600),))]
    assert find(trips, "8:03", DAY, "8:05") == ("F", DAY)


@pytest.mark.parametrize(
    ("directions", "time", "reason"),
    [([1], "8:00", "unknown_trip"), ([0], "32:00", "unknown_trip"), ([0, 0], "8:00", "ambiguous")],
)
def test_nothing_is_guessed(directions, time, reason):
    trips = [trip(f"T{n}", "R", "8:00", "A 0, B 9", direction=d) for n, d in enumerate(directions)]
    with pytest.raises(Rejection, match=reason):
        find(trips, "8:00", DAY, time)
