import random

import pytest

from controller.laws import lateness
from controller.laws.arrival import arrival_mixture


def test_a_five_minute_segment_has_the_papers_parameters():
    assert lateness.paper_segment(300) == pytest.approx((15, -0.3, 5400))


def test_two_short_segments_forecast_as_one_long_one():
    halfway = lateness.step(200, 0, *lateness.paper_segment(100))
    assert lateness.step(*halfway, *lateness.paper_segment(350)) == pytest.approx(
        lateness.step(200, 0, *lateness.paper_segment(450))
    )


def test_a_fit_finds_the_parameters_despite_breakdowns():
    rng, fit = random.Random(1), lateness.Fit(15, -0.3, 5400, 15, -0.3)
    for n in range(400):
        late = rng.gauss(100, 300)
        gained = 60 - 0.1 * late + rng.gauss(0, 30) + (1500 if n % 50 == 0 else 0)
        fit.learn(late, gained, n * 600.0)
    assert fit.a == pytest.approx(60, abs=12)
    assert fit.b == pytest.approx(-0.1, abs=0.03)
    assert 25 < fit.delta2**0.5 < 48


def test_a_bus_that_has_not_reported_is_later_than_its_forecast():
    means = []
    for now in (0, 100, 200, 400):
        mixture = arrival_mixture(now, (100, 900), (400, 3600), 400)
        assert sum(weight for weight, _, _ in mixture) == pytest.approx(1, abs=1e-3)
        assert all(mean > now for _, mean, _ in mixture)
        means.append(sum(weight * mean for weight, mean, _ in mixture))
    assert means == sorted(means)
    assert means[0] < 450 and means[-1] > 700
