"""Accuracy on simulated traces. tests/long/tracking.py does the same on real shapes."""

import random
from itertools import accumulate
from statistics import fmean

import pytest

from tests.support.roads import mapped
from tests.support.timetables import DAY, every
from tests.support.traces import score


@pytest.fixture(scope="module")
def table():
    rng = random.Random(4)
    steps = [
        rng.choice([(rng.randint(150, 500), 0), (0, rng.randint(150, 500))]) for _ in range(24)
    ]
    corners = [(0, 0), *accumulate(steps, lambda a, b: (a[0] + b[0], a[1] + b[1]))]
    places = {f"S{n}": corner for n, corner in enumerate(corners[::2])}
    stops = ", ".join(f"{name} {sum(corner) / 330}" for name, corner in places.items())
    return mapped(every(600, "R", "7:00", 40, stops, shape="s"), places, {"s": corners})


@pytest.mark.parametrize("shapes", [True, False])
@pytest.mark.parametrize("with_speed", [True, False])
def test_reports_30_s_apart_with_15_m_of_noise_date_arrivals_within_10_s(table, shapes, with_speed):
    found = score(table, DAY, table.trips.values(), 1, with_speed=with_speed, shapes=shapes)
    assert found.recovered > 0.98
    assert found.median_s < 10
    assert found.warned > 0.9 * found.early > 10
    assert found.gone <= 0.02 * found.holds


@pytest.mark.parametrize("gap_s", [1, 60])
def test_the_densest_and_the_sparsest_reports_lose_no_visit(table, gap_s):
    found = score(table, DAY, list(table.trips.values())[:8], 2, gap_s=gap_s)
    assert found.recovered == 1
    assert found.median_s < 5 + gap_s / 6


@pytest.mark.parametrize("unit", [3.6, 2.237], ids=["km/h", "mph"])
def test_speeds_in_another_unit_are_noticed_from_the_positions(table, unit):
    trips = list(table.trips.values())[:12]
    proper, other = (
        score(table, DAY, trips, 3, gap_s=60, with_speed=factor) for factor in (1, unit)
    )
    assert other.recovered == 1
    assert fmean(other.errors_s) < fmean(proper.errors_s) + 1.5
