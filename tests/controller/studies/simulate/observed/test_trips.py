"""Filling in what a log leaves out, and bearing with what it gets wrong."""

from msgspec.structs import replace

from controller.studies.simulate.observed.trips import planned_times
from tests.support.logged import FOUR_STOPS, reports, study
from tests.support.timetables import trip

OUT = trip("out", "R", "08:00", FOUR_STOPS)


def logged(tmp_path, events, trips=(OUT,)):
    return study(tmp_path, list(trips), events)[0][0].trips


def lateness(made):
    return (made.times - planned_times(made.run))[1::2].tolist()


def test_unobserved_times_take_their_neighbours_lateness(tmp_path):
    (made,) = logged(tmp_path, reports(OUT, [0, 60, 0, 180], unheard=["A", "C"]))
    assert lateness(made) == [60, 60, 120, 180]


def test_a_log_of_arrivals_alone_does_not_take_a_layover_for_an_early_start(tmp_path):
    events = [event for event in reports(OUT, [-400, 30, 30, 30]) if event.type == "arrival"]
    (made,) = logged(tmp_path, events)
    assert lateness(made) == [30, 30, 30, 30]


def test_an_arrival_before_the_departure_before_it_keeps_time_moving_forward(tmp_path):
    events = reports(OUT)
    events[1] = replace(events[1], time=events[1].time + 400)
    (made,) = logged(tmp_path, events)
    assert lateness(made) == [300, 0, 0, 0]


def test_two_vehicles_that_share_a_trip_each_serve_their_own_part(tmp_path):
    events = reports(OUT, vehicle="1", unheard="BCD") + reports(OUT, 200, vehicle="2", unheard="A")
    served = {made.vehicle: made.served.tolist() for made in logged(tmp_path, events)}
    assert served == {"1": [True, False, False, False], "2": [False, True, True, True]}


def test_a_bus_that_turned_short_does_not_serve_the_stops_that_it_left_out(tmp_path):
    long = trip("long", "R", "08:00", "A 0, B 10, C 20, D 30")
    back = trip("back", "R", "07:52", "D 0, C 10, B 20, A 30", direction=1)
    events = reports(long, vehicle="7", unheard="CD") + reports(back, vehicle="7", unheard="DC")
    served = {m.run.trip.id: m.served.tolist() for m in logged(tmp_path, events, [long, back])}
    assert served == {"long": [True, True, False, False], "back": [False, False, True, True]}
