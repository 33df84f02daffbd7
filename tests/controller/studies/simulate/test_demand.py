import numpy as np
import pytest
from msgspec.structs import replace

from controller.settings.profile import Leg, Profile
from controller.studies.simulate.loop import run, simulate
from tests.support.simulation import CALM, at, stage
from tests.support.timetables import every, seconds, trip

BUSY = CALM.but(boardings_per_h=600, capacity=10_000)


def came_at(day, stop, destination=None):
    riders = day.draw(1).riders
    wanted = [r for r in riders.coming[stop] if destination in (None, riders.destination[r])]
    return np.array(riders.came_at)[wanted] - at(day, "00:00")


def test_riders_on_frequent_service_wait_half_a_headway():
    day = stage(every(300, "R", "06:00", 100, "A 0, B 10"), BUSY)
    measures = simulate(day.draw(1), None)
    assert measures.riders == pytest.approx(100 * 100, rel=0.05)
    # The doors open a minute before the bus leaves its terminal.
    assert measures.wait_s == pytest.approx(240**2 / 2 / 300, rel=0.05)


def test_a_longer_planned_gap_gathers_more_riders():
    starts = [seconds("06:00") + 600 * (n // 2) + 120 * (n % 2) for n in range(120)]
    times = came_at(stage([trip(f"t{s}", "R", s, "A 0, B 10") for s in starts], BUSY), "A")
    assert np.mean(times % 600 < 120) == pytest.approx(0.2, abs=0.02)


def test_riders_on_infrequent_service_come_just_before_the_bus():
    times = came_at(stage(every(1800, "R", "06:00", 20, "A 0, B 10"), BUSY), "A")
    assert np.mean(-times % 1800) == pytest.approx(180, rel=0.1)


def test_riders_for_a_branch_come_at_any_time_and_trunk_riders_take_either_route():
    trips = every(600, "P", "06:00", 40, "T 0, U 5, P 10") + every(
        600, "Q", "06:05", 40, "T 0, U 5, Q 10"
    )
    day = stage(trips, BUSY)
    assert np.mean(came_at(day, "U", "P") % 600 < 300) == pytest.approx(0.5, abs=0.05)
    draws = day.draw(1)
    trace = run(draws, None)
    waits = {"U": [], "P": [], "Q": []}
    for ride in draws.riders.coming["T"]:
        waits[draws.riders.destination[ride]].append(trace.boarded_at[ride] - trace.came_at[ride])
    assert np.quantile(waits["U"], 0.98) <= 240 < np.median(waits["P"]) + 30


def test_nobody_boards_or_alights_where_the_timetable_forbids_it():
    planned = trip("t", "R", "08:00", "A 0, B 10, C 20, D 30")
    rules = {"pickups": (True, False, True, True), "drop_offs": (True, True, False, True)}
    riders = (
        stage([replace(planned, pattern=replace(planned.pattern, **rules))], BUSY).draw(1).riders
    )
    assert set(riders.coming) == {"A", "C"}
    assert set(riders.destination) == {"B", "D"}


def test_commuters_ride_to_the_end():
    trips = every(300, "R", "06:00", 20, ", ".join(f"S{n} {3 * n}" for n in range(12)))
    shares = [
        np.mean(np.array(stage(trips, BUSY.but(shape=shape)).draw(1).riders.destination) == "S11")
        for shape in ("even", "commute")
    ]
    assert shares[1] > shares[0] + 0.2


@pytest.mark.parametrize(
    "known", [{"boardings_per_h": 120}, {"beta": 0.1}, {"beta": 0.04, "running_beta": 0.06}]
)
def test_a_profile_sets_the_demand(known):
    profile = Profile(legs=(Leg(route="R", direction=0, from_stop="A", to_stop="B", **known),))
    scenario = CALM.but(boardings_per_h=None, board_s=3)
    day = stage(every(300, "R", "06:00", 144, "A 0, B 10, C 20"), scenario, profile=profile)
    assert len(came_at(day, "B")) == pytest.approx(12 * 120, rel=0.08)
