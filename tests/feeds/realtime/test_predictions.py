"""A feeder due at the hub at 8:08 is known only from TripUpdates. The bus is due out at 8:10."""

import pytest

from tests.support.feeding import FEEDER, ONWARD, WAIT, Fed, trip_update


@pytest.fixture
def desk():
    return Fed([FEEDER, *ONWARD], transfers=[WAIT])


def leaves_at(desk, *stops):
    assert desk.poll("8:08:30", trip_update("f", *stops)) == []
    return desk.arrive("b", "H", "8:09").depart_at


@pytest.mark.parametrize("given", [("delay",), ("time",), ("delay", "time")])
def test_the_lateness_at_a_stop_just_passed_is_carried_on(desk, given):
    both = {"delay": 240, "time": desk.at("8:06")}
    passed = {"stop_id": "S", "departure": {name: both[name] for name in given}}
    assert desk.at("8:12") <= leaves_at(desk, passed) <= desk.at("8:15")


LATE = {"stop_id": "Q", "arrival": {"delay": 240}}


@pytest.mark.parametrize(("unknown", "waits"), [("S", False), ("H", False), ("Z", True)])
def test_a_delay_stops_at_no_data(desk, unknown, waits):
    desk.poll("8:08", trip_update("f", LATE, {"stop_id": "H", "arrival": {"delay": 270}}))
    no_data = {"stop_id": unknown, "schedule_relationship": "NO_DATA"}
    assert (leaves_at(desk, LATE, no_data) > desk.at("8:10")) == waits


@pytest.mark.parametrize(("arrival_s", "departure_s", "waits"), [(240, 900, False), (0, 240, True)])
def test_it_is_the_departure_from_the_stop_before_that_counts(desk, arrival_s, departure_s, waits):
    stop = {"stop_id": "S", "arrival": {"delay": arrival_s}, "departure": {"delay": departure_s}}
    assert (leaves_at(desk, stop) > desk.at("8:10")) == waits


def test_a_feeder_that_the_feed_says_has_come_is_waited_for_only_while_riders_walk():
    desk = Fed([FEEDER, *ONWARD], transfers=[WAIT | {"walk_s": 100}])
    coming = {"stop_id": "H", "arrival": {"time": desk.at("8:11")}}
    assert leaves_at(desk, coming) >= desk.at("8:12:40")
    for second in range(desk.at("8:09:30"), desk.at("8:16"), 30):
        desk.poll(second, trip_update("f", coming))
    assert desk.at("8:12:40") <= desk.commands("bus-b")[-1].depart_at <= desk.at("8:13:30")
