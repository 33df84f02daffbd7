"""Days with nothing random in them, whose every time can be worked out by hand."""

import pytest

from controller.settings.policy import Policy
from controller.studies.simulate.loop import run, simulate
from tests.support.simulation import CALM, at, run_named, stage, stall, with_riders
from tests.support.timetables import every, trip

TIMETABLE = Policy(control={"law": "timetable", "checkpoints": ["A", "B"]})
TWO_BUSES = every(600, "R", "08:00", 2, "A 0, B 10, C 20")
FAST = CALM.but(slack=0.1)


def left(day, trace, name, call):
    return trace.left_at[run_named(day, name).first + call] - at(day, "08:00")


def test_with_no_control_a_bus_leaves_terminals_and_layovers_on_time_and_nowhere_else():
    day = stage([trip("t", "R", "08:00", "A 0, B 10, C 20-25, D 35")], FAST)
    trace = run(day.draw(0), None)
    assert [left(day, trace, "t", call) for call in range(3)] == pytest.approx([0, 540, 1500])


def test_an_early_bus_leaves_a_punctual_rider_for_the_next():
    draws = with_riders(stage(TWO_BUSES, FAST), ("R0", 1, 2, "08:09:30"))
    assert simulate(draws, None).wait_s == pytest.approx(570)


def test_a_rider_who_comes_during_a_hold_boards_and_the_hold_is_ride():
    day = stage(TWO_BUSES, FAST)
    draws = with_riders(day, ("R0", 1, 2, "08:09:30"), ("R0", 1, 2, "08:08:00"))
    measures = simulate(draws, TIMETABLE)
    assert measures.wait_s == pytest.approx((0 + 60) / 2)
    assert measures.ride_s == pytest.approx(540 + (30 + 60) / 2)
    assert measures.cost_s == pytest.approx(2 * 30 + 585)
    assert measures.hold_s == pytest.approx(60)


def test_a_rider_whom_no_bus_takes_is_charged_and_not_dropped():
    measures = simulate(with_riders(stage(TWO_BUSES, FAST), ("R1", 1, 2, "08:19:30")), None)
    assert (measures.riders, measures.stranded, measures.wait_s, measures.ride_s) == (
        1,
        1,
        3600,
        600,
    )


def test_boarding_takes_time_and_a_full_bus_leaves_riders_behind():
    day = stage(TWO_BUSES, CALM.but(capacity=2, door_s=8, board_s=3))
    draws = with_riders(day, *[("R0", 1, 2, "08:05")] * 3)
    trace = run(draws, None)
    assert left(day, trace, "R0", 1) == pytest.approx(600 + 8 + 2 * 3)
    measures = day.gauge.measure(trace)
    assert measures.left_behind == 1
    assert measures.wait_s == pytest.approx((300 + 300 + 900) / 3)


def test_a_stalled_bus_is_overtaken_and_its_riders_take_the_other():
    day = stage(TWO_BUSES)
    trace = run(stall(with_riders(day, ("R0", 1, 2, "08:05")), "R0", 0, 900), None)
    assert left(day, trace, "R1", 1) < left(day, trace, "R0", 1)
    assert trace.got_on == [run_named(day, "R1").first + 1]


def test_lateness_passes_through_a_block_less_its_layover():
    trips = [
        trip("out", "R", "08:00", "A 0, B 10", block="x"),
        trip("in", "R", "08:15", "B 0, A 10", block="x"),
    ]
    day = stage(trips)
    trace = run(stall(day.draw(0), "out", 0, 480), None)
    assert left(day, trace, "in", 0) == pytest.approx(600 + 480 + 60)


def test_loads_are_reported_only_if_asked():
    def loads(scenario):
        events = []
        draws = with_riders(stage(TWO_BUSES[:1], scenario), ("R0", 0, 2, "07:55"))
        run(draws, TIMETABLE, listener=lambda event, _: events.append(event))
        return [event.load for event in events if event]

    assert loads(CALM.but(loads=True)) == [0, 1, 1, 1, 1]
    assert set(loads(CALM)) == {None}


def test_drivers_never_hear_shadow_advice():
    shadow = Policy(control={"law": "timetable", "mode": "shadow"})
    assert simulate(stage(TWO_BUSES, FAST).draw(0), shadow).hold_s == 0


def test_headways_and_punctuality():
    day = stage(every(600, "R", "08:00", 5, "A 0, B 10, C 20"))
    on_time = simulate(day.draw(0), None)
    assert (on_time.headway_cv, on_time.on_time_share) == pytest.approx((0, 1), abs=1e-6)
    late = simulate(stall(day.draw(0), "R2", 0, 360), None)
    assert late.on_time_share == 0.9
    assert late.headway_cv == pytest.approx((2 * 0.6**2 / 8) ** 0.5)
