"""How logged buses move when they are held."""

import pytest
from msgspec.structs import replace

from controller.studies.simulate.scenario import Window
from tests.support.logged import FOUR_STOPS, change, delays, reports, study
from tests.support.timetables import every, trip

TO_TIME = '[control]\nlaw = "timetable"\nbeta = 0\nmax_hold_s = 600\n'


def early_at_b(made, **more):
    """It gains 100 s on its way to B, and loses them again after."""
    return reports(made, [0, -100, 0, 0], **more)


def test_a_hold_only_adds_and_its_delay_carries_on(tmp_path):
    out = trip("out", "R", "08:00", FOUR_STOPS)
    days, policy = study(tmp_path, [out], early_at_b(out), TO_TIME)
    assert delays(days[0].run(policy), "out") == [0, 100, 100, 100]
    assert change(days, policy, "trip_s") == change(days, policy, "hold_s") == 100


def test_a_command_for_a_time_before_the_logged_departure_changes_nothing(tmp_path):
    out = trip("out", "R", "08:00", FOUR_STOPS)
    events = reports(out, [0, -100, 0, 0])
    events[3] = replace(events[3], time=events[3].time + 130)
    days, policy = study(tmp_path, [out], events, TO_TIME)
    assert delays(days[0].run(policy), "out") == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("next_at", "pull_out_s", "passed_on_s"),
    [
        ("08:25", 0, 0),
        ("08:18", 0, 40),
        ("08:16", 0, 100),
        # The driver took 200 s to pull out, which leaves only the published minute spare.
        ("08:16", 200, 40),
    ],
)
def test_a_delay_passes_to_the_next_trip_once_the_layover_is_spent(
    tmp_path, next_at, pull_out_s, passed_on_s
):
    out = trip("out", "R", "08:00", FOUR_STOPS)
    back = trip("back", "R", next_at, "D 0, C 5, B 10, A 15", direction=1)
    events = early_at_b(out, vehicle="7") + reports(back, pull_out_s, vehicle="7")
    days, policy = study(tmp_path, [out, back], events, TO_TIME)
    assert delays(days[0].run(policy), "back")[0] == passed_on_s
    assert change(days, policy, "layover_s") == passed_on_s - 100


def test_a_guaranteed_layover_takes_up_no_delay(tmp_path):
    out = trip("out", "R", "08:00", FOUR_STOPS)
    back = trip("back", "S", "08:25", "D 0, A 15")
    events = early_at_b(out, vehicle="7") + reports(back, vehicle="7")
    toml = TO_TIME + "[routes.S]\nguaranteed_layover_s = 570"
    days, policy = study(tmp_path, [out, back], events, toml)
    assert delays(days[0].run(policy), "back")[0] == 70


def test_a_delay_passes_through_a_trip_on_a_route_that_was_not_chosen(tmp_path):
    trips = [
        trip("out", "R", "08:00", FOUR_STOPS),
        trip("other", "S", "08:16", "D 0, X 5, A 14"),
        trip("again", "R", "08:31", FOUR_STOPS),
    ]
    events = early_at_b(trips[0], vehicle="7")
    events += [event for made in trips[1:] for event in reports(made, vehicle="7")]
    days, policy = study(tmp_path, trips, events, TO_TIME, window=Window(routes=("R",)))
    assert delays(days[0].run(policy), "again")[0] == 100


def test_a_scheduled_wait_takes_up_a_delay(tmp_path):
    out = trip("out", "R", "08:00", "A 0, B 5, C 10-11, D 15")
    days, policy = study(tmp_path, [out], early_at_b(out), TO_TIME)
    assert delays(days[0].run(policy), "out") == [0, 100, 40, 40]


def test_a_longer_gap_slows_the_held_bus_and_a_shorter_one_speeds_the_next(tmp_path):
    trips = every(600, "R", "08:00", 3, FOUR_STOPS)
    events = reports(trips[0]) + early_at_b(trips[1]) + reports(trips[2], 60)
    days, policy = study(tmp_path, trips, events, TO_TIME.replace("beta = 0", "beta = 0.1"))
    rerun = days[0].run(policy)
    assert delays(rerun, "R1") == [0, 100, 110, 121]
    assert delays(rerun, "R2") == [0, 0, -10, -22]
    # What the engine is told of boarding is no part of what the buses do.
    assert delays(days[0].run(policy.with_control(beta=0.0)), "R1") == [0, 100, 110, 121]


def test_the_engine_hears_what_the_log_has_and_nothing_before_it_happens(tmp_path):
    out = trip("out", "R", "08:00", FOUR_STOPS)
    events, heard = early_at_b(out, unheard=["C"]), []
    days, policy = study(tmp_path, [out], events, TO_TIME)
    days[0].run(policy, lambda event, _: event and heard.append(event))
    assert [(e.type, e.stop) for e in heard] == [(e.type, e.stop) for e in events]
    assert [a.time - b.time for a, b in zip(heard, events, strict=True)] == [0, 0, 0, 100, 100, 100]


def test_a_bus_is_not_held_where_it_was_not_heard(tmp_path):
    out = trip("out", "R", "08:00", FOUR_STOPS)
    events = reports(out, [0, -100, -100, -100], unheard=["B"])
    days, policy = study(tmp_path, [out], events, TO_TIME)
    assert delays(days[0].run(policy), "out") == [0, 0, 100, 100]


def test_shadow_advice_moves_no_bus(tmp_path):
    out = trip("out", "R", "08:00", FOUR_STOPS)
    days, policy = study(tmp_path, [out], early_at_b(out), TO_TIME + 'mode = "shadow"')
    assert delays(days[0].run(policy), "out") == [0, 0, 0, 0]
