import random

import numpy as np
import pytest
from scipy.optimize import minimize

from controller.laws import riders
from controller.laws.habits import Habits
from controller.laws.plan import Departure, Plan, Stretch


def three_buses(at, price=0.0, cap_s=600.0, late_s=0.0, timed=0.0):
    own = Departure("own", at, late_s, 1.0, cap_s, price)
    buses = [Departure("ahead", 0, 0, 0.0), own, Departure("behind", 600, 0, 1.0)]
    return Plan([Stretch(buses, 300, 1.0, 60, timed, 0, 0)], own)


def test_an_empty_bus_leaves_midway():
    assert three_buses(100).hold_s == pytest.approx(200, abs=0.01)


def test_riders_aboard_take_off_what_the_closed_form_says():
    # The waits are 60 / 300 * gap ** 2 / 2 each side, so the slopes meet at price / 0.4.
    plan = three_buses(100, price=20)
    assert plan.hold_s == pytest.approx(150, abs=0.01)
    waits = [0.1 * (gap_s**2 + (600 - gap_s) ** 2) for gap_s in (100, 250)]
    assert plan.gain(150) == pytest.approx(waits[0] - waits[1] - 20 * 150, abs=1)


@pytest.mark.parametrize(("at", "cap_s", "hold_s"), [(300, 600, 0), (500, 600, 0), (100, 45, 45)])
def test_no_hold_is_negative_or_over_its_cap(at, cap_s, hold_s):
    assert three_buses(at, cap_s=cap_s).hold_s == pytest.approx(hold_s, abs=0.01)


def test_timed_riders_keep_an_early_bus_until_its_time_and_no_longer():
    plan = three_buses(300, price=5, late_s=-70, timed=40)
    assert plan.hold_s == pytest.approx(70, abs=0.01)
    assert (plan.timed_loss(70), plan.timed_loss(80)) == pytest.approx((0, 400))


@pytest.mark.parametrize("seed", range(5))
def test_the_hold_is_that_of_the_buses_run_one_by_one(seed):
    rng, beta, price = random.Random(seed), 0.1, 3.0
    starts = [0, 200, 600 + rng.uniform(-60, 60), 900 + rng.uniform(-60, 60)]
    stretches = [
        Stretch(
            [
                Departure(bus, at + 400 * place, 0, 1.0, 120.0 * (bus in (1, 2)), price, 0.01)
                for bus, at in enumerate(starts)
            ],
            300, 1.0, 20, 0, 0, beta,
        )
        for place in range(3)
    ]  # fmt: skip

    def cost(holds):
        times, total = np.array(starts), price * holds.sum() + 0.005 * holds @ holds
        for held in holds.reshape(3, 2):
            times = times + np.array([0, *held, 0])
            excess = np.diff(times) - 300
            total += 20 / 300 * excess @ excess / 2
            times = times + beta * np.array([0, *excess])
        return total

    best = minimize(cost, np.zeros(6), bounds=[(0, 120)] * 6, tol=1e-12)
    assert Plan(stretches, stretches[0].departures[1]).hold_s == pytest.approx(best.x[0], abs=0.1)
    assert best.x[0] > 20


def test_more_riders_time_their_arrival_where_service_is_thin_and_reliable():
    assert riders.timed_share(600, 0) == 0.2 and riders.timed_share(3600, 60) > 0.99
    assert riders.timed_share(900, 400) < riders.timed_share(900, 60) < riders.timed_share(1100, 60)


@pytest.mark.parametrize(("boarding_share", "persistence"), [(0.0, 1.2), (0.2, 0.0)])
def test_a_routes_habits_are_learned(boarding_share, persistence):
    rng, habits = random.Random(1), Habits()
    for _ in range(1000):
        crowded_s, paced_s = rng.gauss(0, 100), rng.gauss(0, 15)
        lost_s = boarding_share * crowded_s + persistence * paced_s + rng.gauss(0, 40)
        expected_s = habits.boarding_share * crowded_s + habits.persistence * paced_s
        habits.learn(crowded_s, paced_s, lost_s - expected_s, 1600)
    assert habits.boarding_share == pytest.approx(boarding_share, abs=0.04)
    assert habits.persistence == pytest.approx(persistence, abs=0.3)
