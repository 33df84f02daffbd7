from datetime import date

import pytest
from msgspec.structs import replace

from controller.studies.simulate.roster import Roster
from controller.studies.simulate.scenario import Window
from feeds.errors import InputError
from feeds.timetable import Frequency, Service
from tests.support.timetables import DAY, every, seconds, timetable, trip


def duties(trips):
    roster = Roster(timetable(trips), Window(day=DAY))
    return [[run.trip.id for run in duty] for duty in roster.duties]


def test_a_block_is_one_bus_unless_its_trips_overlap():
    trips = [
        trip("a", "R", "08:00", "A 0, B 20", block="x"),
        trip("b", "Q", "08:20", "B 0, C 20", block="x"),
        trip("c", "Q", "08:30", "B 0, C 20", block="x"),
    ]
    assert duties(trips) == [["a", "b"], ["c"]]


def test_without_blocks_a_bus_takes_the_first_trip_that_it_is_rested_for():
    trips = [
        trip("out", "R", "08:00", "A 0, B 20"),
        trip("too-soon", "R", "08:21", "B 0, A 20"),
        trip("elsewhere", "R", "08:24", "C 0, A 20"),
        trip("back", "R", "08:25", "B 0, A 20"),
    ]
    assert duties(trips) == [["out", "back"], ["too-soon"], ["elsewhere"]]


def test_a_frequency_based_loop_needs_as_many_buses_as_its_cycle():
    half_hourly = (Frequency(seconds("06:00"), seconds("10:00"), 600),)
    found = duties([trip("loop", "R", "06:00", "A 0, B 10, A 25", frequencies=half_hourly)])
    assert [len(duty) for duty in found] == [8, 8, 8]


def test_trips_around_the_window_run_but_are_not_measured():
    table = timetable(every(3600, "R", "05:00", 12, "A 0, B 70"))
    roster = Roster(table, Window(day=DAY, from_s=seconds("08:00"), to_s=seconds("10:00")))
    assert [run.trip.id for run in roster.measured] == ["R3", "R4"]
    assert [run.trip.id for run in roster.runs] == ["R2", "R3", "R4", "R5", "R6"]


def test_a_stop_listed_twice_running_is_one_call():
    [run] = Roster(timetable([trip("t", "R", "08:00", "A 0, B 5, B 9, C 12")]), Window()).runs
    assert run.variant.stops == ["A", "B", "C"]
    assert run.departures[1] - run.arrivals[1] == 240


def test_the_date_is_the_busiest_unless_given():
    sundays = Service((False,) * 6 + (True,), date(2025, 1, 1), date(2025, 12, 31))
    table = timetable(
        [
            *every(600, "R", "08:00", 3, "A 0, B 9", service="sun"),
            trip("t", "R", "09:00", "A 0, B 9"),
        ]
    )
    table = replace(table, services={"sun": sundays, "all": replace(sundays, weekdays=(True,) * 7)})
    assert Roster(table, Window()).day == date(2025, 1, 5)


@pytest.mark.parametrize(
    ("window", "cause"),
    [
        (Window(routes=("Z",)), "no route 'Z'"),
        (Window(day=date(1999, 1, 1)), "covers 2020-01-01 to 2040-01-01"),
        (Window(from_s=0, to_s=3600), "they start from 08:00 to 08:20"),
    ],
)
def test_an_empty_choice_says_why(window, cause):
    with pytest.raises(InputError, match=cause):
        Roster(timetable(every(600, "R", "08:00", 3, "A 0, B 9")), window)
