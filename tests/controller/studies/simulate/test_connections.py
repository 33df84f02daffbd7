import pytest

from controller.studies.simulate.loop import run, simulate
from feeds.timetable import Transfer
from tests.support.simulation import (
    HUB_POLICY,
    HUB_RULE,
    HUB_TRIPS,
    late_feeder,
    run_named,
    stage,
    with_riders,
)
from tests.support.timetables import timetable, trip


def pairs(day):
    return [(c.feeder.trip.id, c.onward.trip.id) for c in day.connections]


def test_riders_plan_on_the_first_bus_that_they_can_walk_to():
    assert pairs(stage(HUB_TRIPS, transfers=[HUB_RULE])) == [("in", "R0")]
    slow = HUB_RULE | {"walk_s": 150}
    assert pairs(stage(HUB_TRIPS, transfers=[slow], limits={"transfer_window_s": 3600})) == [
        ("in", "R1")
    ]
    assert pairs(stage(HUB_TRIPS)) == []


def test_timed_transfers_come_from_the_timetable_too():
    assert pairs(stage(timetable(HUB_TRIPS, transfers=(Transfer("HUB", "HUB", 1),)))) == [
        ("in", "R0")
    ]


def test_a_punctual_feeder_loses_nobody_time():
    measures = simulate(late_feeder(0), HUB_POLICY)
    assert measures.connections == measures.riders > 0
    assert (measures.missed, measures.hub_loss_s) == (0, 0)


def test_riders_who_miss_wait_for_the_next_bus():
    measures = simulate(late_feeder(150), None)
    assert measures.missed == measures.connections > 0
    assert measures.hub_loss_s == pytest.approx(measures.missed * (1800 - 60))


def test_the_engine_holds_for_a_late_feeder_until_its_riders_have_walked_over():
    draws = late_feeder(150)
    trace, onward = run(draws, HUB_POLICY), run_named(draws.stage, "R0")
    assert trace.left_at[onward.first] - onward.departures[0] == pytest.approx(60, abs=1)
    assert draws.stage.gauge.measure(trace).missed == 0
    assert simulate(draws, HUB_POLICY.with_control(transfer_policy="off")).missed > 0


def test_a_hold_costs_those_aboard_and_those_further_on():
    trips = [HUB_TRIPS[0], trip("on", "R", "07:55", "W 0, HUB 5, Y 10, Z 15")]
    day = stage(trips, transfers=[HUB_RULE])
    draws = with_riders(day, ("on", 0, 1, "07:50"), ("on", 0, 2, "07:50"), ("on", 2, 3, "08:00"))
    onward = run_named(day, "on")
    trace = run(draws, None, not_before={onward.first + 1: onward.departures[1] + 100})
    assert day.gauge.measure(trace).hub_loss_s == pytest.approx(2 * 100)
