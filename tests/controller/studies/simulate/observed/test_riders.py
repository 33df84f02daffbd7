"""What riders get from a logged day, against figures worked out by hand."""

from datetime import timedelta

import pytest
from msgspec.structs import replace

from controller.studies.simulate.observed.day import USUAL
from controller.studies.simulate.scenario import Scenario, Window
from feeds.events import Event
from feeds.timetable import Frequency
from tests.support.logged import FOUR_STOPS, as_logged, change, reports, study
from tests.support.timetables import DAY, every, seconds, trip

TRIPS = every(600, "R", "06:00", 36, "A 0, B 5")
DOORS_S = 60
"""Riders board this long before a bus leaves its first stop, and then are riding."""


def wait_s(tmp_path, events, timed_share, scenario=USUAL, trips=TRIPS):
    """Of the riders for the twelve trips from 08:00."""
    window, toml = (
        Window(from_s=seconds("08:00"), to_s=seconds("10:00")),
        f"[control]\ntimed_share = {timed_share}",
    )
    days, _ = study(tmp_path, trips, events, toml, window=window, scenario=scenario)
    return as_logged(days, "wait_s").mean


def at_random(*gaps_s):
    return pytest.approx(sum((gap - DOORS_S) ** 2 / 2 for gap in gaps_s) / sum(gaps_s), rel=1e-6)


def running(late_s=lambda n: 0, but=()):
    return [e for n, made in enumerate(TRIPS) if n not in but for e in reports(made, late_s(n))]


def test_riders_who_come_at_random_wait_as_the_square_of_each_gap(tmp_path):
    assert wait_s(tmp_path, running(), 0) == at_random(600)
    assert wait_s(tmp_path, running(lambda n: 300), 0) == at_random(600)
    assert wait_s(tmp_path, running(lambda n: 300 * (n % 2)), 0) == at_random(300, 900)


def test_riders_who_time_their_arrival_lose_lateness_or_else_a_whole_gap(tmp_path):
    punctual_s = wait_s(tmp_path, running(), 1)
    assert punctual_s == pytest.approx(180 - DOORS_S, abs=3)
    assert wait_s(tmp_path, running(lambda n: DOORS_S), 1) == pytest.approx(180, abs=4)
    # One bus of the twelve leaves before 88% of its riders have come.
    one_early_s = wait_s(tmp_path, running(lambda n: -300 * (n == 15)), 1)
    assert one_early_s - punctual_s == pytest.approx((0.88 * 600 - 0.12 * 250) / 12, rel=0.1)


def test_a_cancelled_trip_is_a_gap_and_an_unheard_one_is_not(tmp_path):
    events, with_gap = running(lambda n: 120, but=[15]), at_random(1200, *[600] * 10)
    assert wait_s(tmp_path, events, 0) == at_random(600)
    assert wait_s(tmp_path, events, 0, Scenario(unheard_ran=False)) == with_gap
    notice = Event("cancellation", events[0].time, "desk", "R15", service_date=DAY)
    assert wait_s(tmp_path, [notice, *events], 0) == with_gap
    dropped = replace(notice, time=notice.time + 4 * 3600, reinstated=True)
    assert wait_s(tmp_path, [notice, dropped, *events], 0) == with_gap


def test_frequency_based_runs_keep_their_own_starts_and_nobody_times_them(tmp_path):
    loop = replace(TRIPS[0], frequencies=(Frequency(seconds("06:00"), seconds("12:00"), 600),))
    starts = [seconds("06:01") + 600 * n + 300 * (n % 2) for n in range(35)]
    events = [e for s in starts for e in reports(loop, vehicle=f"bus-{s}", start_s=s)]
    for timed_share in (0, 1):
        assert wait_s(tmp_path, events, timed_share, trips=[loop]) == at_random(300, 900)


def test_logged_loads_set_the_number_of_riders(tmp_path):
    events = [event for made in TRIPS for event in reports(made, load=17)]
    days, _ = study(tmp_path, TRIPS, events)
    assert as_logged(days, "counted_riders").mean == pytest.approx(17 * len(TRIPS))
    assert as_logged(study(tmp_path, TRIPS, running())[0], "counted_riders").mean == 0


def test_counted_riders_get_on_and_off_where_and_when_they_were_counted(tmp_path):
    """Before nine they ride from B to C, and after it a third as many from A to D."""
    trips, events = every(600, "R", "08:00", 11, "A 0, B 5, C 10, D 30"), []
    for made in trips:
        on, off, riders = ("B", "C", 30) if made.start_s < seconds("09:00") else ("A", "D", 10)
        events += [
            replace(e, boardings=riders * (e.stop == on), alightings=riders * (e.stop == off))
            for e in reports(made)
        ]

    def hour(start, end):
        days, _ = study(
            tmp_path, trips, events, window=Window(from_s=seconds(start), to_s=seconds(end))
        )
        return as_logged(days, "counted_riders").mean, as_logged(days, "ride_s").mean

    assert hour("08:00", "09:00") == pytest.approx((180, 300), rel=0.01)
    # Those who board at a first stop sit there for most of its last minute.
    assert hour("09:00", "10:00") == pytest.approx((50, 1800 + 57), rel=0.01)


def test_waiting_for_a_late_feeder_saves_its_riders_their_connection(tmp_path):
    trips = [trip("in", "F", "07:50", "X 0, HUB 8"), *every(1800, "R", "08:00", 2, "HUB 0, Y 10")]
    events = reports(trips[0], 200) + reports(trips[1]) + reports(trips[2])
    rule = '[[transfers]]\nstop = "HUB"\nfrom_route = "F"\nriders = 8\nguaranteed = true'
    days, policy = study(tmp_path, trips, events, rule)
    assert as_logged(days, "missed").mean == 8
    assert change(days, policy, "missed") == -8
    assert change(days, policy, "cost_s", ["R"]) < -1000


def test_with_several_days_the_interval_is_over_days(tmp_path):
    trips = every(600, "R", "08:00", 8, FOUR_STOPS)
    events = [
        event
        for n in range(3)
        for made in trips
        for event in reports(made, [0, 0, 0, 60 * n], DAY + timedelta(n))
    ]
    days, _ = study(tmp_path, trips, events)
    assert [day.date for day in days] == [DAY + timedelta(n) for n in range(3)]
    found = as_logged(days, "trip_s")
    # Student's t for two degrees of freedom, times the standard error of 0, 60 and 120.
    assert (found.mean, found.margin) == pytest.approx((960, 4.303 * 60 / 3**0.5), rel=1e-3)
