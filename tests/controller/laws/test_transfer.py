import math
import random

import numpy as np
import pytest

from controller.laws import lateness
from controller.laws.transfer import Feeder, best_dispatch, wait_curve

MINUTES = np.linspace(0, 30, 6001)


def example(stops_away, feeders=1):
    """Section 4 of Hall, Dessouky and Lu, in minutes."""
    mean = variance = 0.0
    for _ in range(stops_away):
        mean, variance = lateness.step(mean, variance, 0.25, -0.30, 1.5)
    mean += 2.5 * stops_away
    return mean, variance, [Feeder(12.5 / feeders, [(1, mean, math.sqrt(variance))], 30)] * feeders


@pytest.mark.parametrize(
    ("away", "mean", "variance", "at_once", "best", "least"),
    [
        (1, 2.750, 1.500, 335.99, 4.82, 100.45),
        (2, 5.425, 2.235, 307.13, 7.67, 142.52),
        (3, 8.047, 2.595, 274.41, 10.25, 176.83),
        (4, 10.633, 2.772, 242.08, 12.72, 207.77),
        (5, 13.193, 2.858, 210.08, 0, 210.08),
    ],
)
def test_halls_table(away, mean, variance, at_once, best, least):
    *forecast, feeders = example(away)
    assert forecast == pytest.approx([mean, variance], abs=0.001)
    assert wait_curve(MINUTES, 12.5, feeders, False)[0] == pytest.approx(at_once, abs=0.01)
    dispatch = best_dispatch(MINUTES, 12.5, feeders, False)
    assert dispatch.time == pytest.approx(best, abs=0.01)
    assert at_once - dispatch.saving == pytest.approx(least, abs=0.02)


def test_leaving_once_all_are_in_makes_five_stops_a_near_tie():
    curve = wait_curve(MINUTES, 12.5, example(5, feeders=4)[2], True)
    assert (curve[0], curve.min()) == pytest.approx((210.1, 208.4), abs=0.06)


def test_equation_4_matches_a_simulation_of_the_policy():
    rng, limit, total = random.Random(4), 7.0, 0.0
    feeders = [Feeder(5, [(1, 4, 1)], 30), Feeder(3, [(1, 6, 1.5)], 30)]
    for _ in range(40_000):
        times = [rng.gauss(*feeder.arrival[0][1:]) for feeder in feeders]
        leaves = min(limit, max(times))
        total += 10 * leaves + sum(
            f.riders * ((leaves if t <= leaves else 30) - t)
            for f, t in zip(feeders, times, strict=True)
        )
    curve = wait_curve(MINUTES, 10, feeders, True)
    assert np.interp(limit, MINUTES, curve) == pytest.approx(total / 40_000, rel=0.01)


def test_a_hopeless_feeder_is_given_up_and_the_other_awaited():
    feeders = [Feeder(8, [(1, 2, 0.5)], 30), Feeder(2, [(1, 25, 2)], 30)]
    dispatch = best_dispatch(MINUTES, 10, feeders, True, tolerance=0.02)
    assert dispatch.awaited == (0,)
    assert 2.5 < dispatch.time < 4


def test_a_feeder_is_not_awaited_past_its_limit():
    assert best_dispatch(MINUTES, 1, [Feeder(8, [(1, 6, 0.1)], 30, latest=5)], True).time == 0
