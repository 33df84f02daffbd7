"""What a terminal teaches, as it shows in the forecast of a trip that has not started."""

import pytest

from tests.support.timetables import Desk, given, trip


def shuttle():
    out = [trip(f"out{n}", "R", 28_800 + 600 * n, "A 0, B 20", block=f"b{n}") for n in range(12)]
    back = [
        trip(f"back{n}", "R", 30_600 + 600 * n, "B 0, A 20", block=f"b{n}", direction=1)
        for n in range(12)
    ]
    return Desk(out + back, control={"law": "off"})


def forecast_start_s(in_s, there_s, gone_s, last_in_s=None):
    """Eleven buses come in, sign on and leave so long after they are due out. And the twelfth?"""
    desk, steps = shuttle(), []
    for n in range(12):
        due = desk.at("08:30") + 600 * n
        came_s = in_s if n < 11 or last_in_s is None else last_in_s
        steps.append((due + came_s, "arrival", f"out{n}", n))
        if n < 11:
            steps += [(due + there_s, "arrival", f"back{n}", n)]
            steps += [(due + gone_s, "departure", f"back{n}", n)]
    for time, kind, name, n in sorted(steps):
        desk.send(kind, name, "B", time, vehicle=str(n))
    journey = desk.engine.schedule.journey(
        next(k for k, _ in desk.engine.state.runs if k[1] == "back11")
    )
    desk.engine.forecaster.made.clear()
    return desk.engine.forecaster.of(journey).at(0).leaves_at - journey.base


def test_a_slow_pull_out_is_learned():
    assert forecast_start_s(-400, -300, 100) == pytest.approx(100, abs=15)


def test_so_is_the_time_that_a_late_bus_takes_to_turn():
    assert forecast_start_s(60, 80, 360, last_in_s=200) == pytest.approx(500, abs=25)


def test_and_a_first_stop_that_buses_with_time_in_hand_reach_late():
    assert forecast_start_s(-400, 150, 150) == pytest.approx(150, abs=20)


@pytest.mark.parametrize(("pull_out_s", "learned_s"), [(60, 55), (-20, 0)])
def test_held_buses_teach_what_they_take_beyond_the_hold(pull_out_s, learned_s):
    desk = shuttle()
    for n in range(11):
        due, bus = desk.at("08:00") + 600 * n, str(n)
        desk.send("arrival", f"out{n}", "A", due - 100, vehicle=bus)
        held = desk.engine.handle(given("extend", vehicle=bus, seconds=40), due - 50).outputs[-1]
        desk.send("departure", f"out{n}", "A", held.depart_at + pull_out_s, vehicle=bus)
    journey = desk.engine.schedule.journey((desk.engine.state.current[bus][0], "out11", 35_400))
    leaves_at = desk.engine.forecaster.of(journey).at(0).leaves_at
    assert leaves_at - journey.base == pytest.approx(learned_s, abs=3)
