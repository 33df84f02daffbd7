from dataclasses import asdict, replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

from controller.studies.demo.town import config_folder
from controller.studies.plan.hub.file import read_hub
from controller.studies.plan.hub.model import Arrivals
from controller.studies.plan.hub.search import CycleRules, PlanSearch, break_even, saving
from feeds.errors import InputError

THREE_FILE = config_folder() / "hubs" / "three-routes.toml"
THREE, TEN = read_hub(THREE_FILE), read_hub(THREE_FILE.with_name("ten-routes.toml"))


def costs(plan, *names):
    return [asdict(plan.costs)[name] for name in names]


def test_three_routes_uncoordinated():
    plan = THREE.hub.uncoordinated(THREE.hub.independent_headways())
    assert plan.headways_min == approx([8.66, 8.95, 12.91], abs=0.006)
    found = costs(plan, "operating", "waiting", "riding", "random_transfer")
    assert [*found, plan.costs.total] == approx([11.812, 5.906, 35.25, 6.444, 59.412], abs=6e-4)


def test_three_routes_at_the_printed_plan():
    assert costs(THREE.given, "slack", "missed", "connection") == approx(
        [0.406, 4.54, 0.92], abs=0.006
    )
    rounded = THREE.hub.coordinated(10.6, np.ones(3, int), THREE.given.slacks_min)
    assert costs(rounded, "operating", "waiting") == approx([11.326, 6.360], abs=6e-4)


def test_ten_routes_uncoordinated():
    plan = TEN.hub.uncoordinated(TEN.hub.independent_headways())
    printed = [9.09, 10.91, 12.86, 16.12, 20.21, 23.26, 29.50, 33.34, 36.52, 40.84]
    assert plan.headways_min == approx(printed, abs=0.011)
    found = costs(plan, "operating", "waiting", "riding", "random_transfer")
    assert found == approx([22.00, 11.00, 45.72, 11.91], abs=0.006)


def test_ten_routes_at_the_printed_plan():
    found = costs(TEN.given, "operating", "waiting", "between_cycles", "slack", "missed")
    assert found == approx([17.787, 14.940, 1.44, 2.56, 6.19], abs=0.007)
    missed = TEN.hub.connections(TEN.given.slacks_min)[0]
    as_if_all_coincided = 0.2 * (TEN.hub.transfers * TEN.given.headways_min * missed).sum()
    assert as_if_all_coincided == approx(6.88, abs=0.007)


@pytest.mark.parametrize(("case", "multiples"), [(THREE, [1] * 3), (TEN, [1] * 6 + [2] * 4)])
def test_the_optimiser_beats_the_printed_plan_with_the_same_clusters(case, multiples):
    best = PlanSearch(case.hub, case.rules).integer_ratio()
    assert best.costs.total < case.given.costs.total
    assert saving(case.hub, case.given) > 0
    assert best.headways_min / best.cycle_min == approx(multiples)


def test_the_integrals_agree_with_a_monte_carlo():
    random = np.random.default_rng(1)
    late = [random.normal(0, 2, 400_000), random.normal(0, 0.3, 400_000)]
    late.append(random.choice(seen := random.gamma(2, 1.5, 2000) - 1, 400_000))
    arrivals = (Arrivals.normal(2), Arrivals.normal(0.3), Arrivals.observed(seen))
    slacks = np.array([1.0, 0.1, 2.5])
    missed, waited = replace(THREE.hub, arrivals=arrivals).connections(slacks)
    x = np.array(late) - slacks[:, None]
    for i, j in product(range(3), repeat=2):
        if i != j:
            assert missed[i, j] == approx(np.mean(x[i] > np.maximum(x[j], 0)), abs=0.006)
            expected = np.maximum(x[j] - np.maximum(x[i], 0), 0).mean()
            assert waited[i, j] == approx(expected, abs=0.008)


@pytest.mark.parametrize("demand", [1, 20])
def test_coordination_pays_below_the_break_even_and_not_above(demand):
    def gain(hub):
        return saving(hub, PlanSearch(hub, CycleRules()).integer_ratio())

    hub = THREE.hub.with_demand(demand)
    factor = break_even(hub, CycleRules(), PlanSearch(hub, CycleRules()).integer_ratio())
    assert gain(hub.with_demand(0.97 * factor)) > 0 > gain(hub.with_demand(1.03 * factor))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[1.5, 0.0, 1.0]", "[1.5, 0.0]", "ragged: route 2 has 2 values for 3 routes"),
        ("    [1.5, 0.0, 1.0],\n", "", "2 rows for 3 routes"),
        ("[1.5, 0.0, 1.0]", "[1.5, 0.2, 1.0]", "from route 2 to itself"),
        ("[1.5, 0.0, 1.0]", "[-1.5, 0.0, 1.0]", "transfers_per_min.*greater than or equal to 0"),
        ("riders_per_min = 2.5", "riders_per_min = -2.5", r"line \d+.*riders_per_min.*-2.5"),
        ("riders_per_min = 2.5", "rider_per_min = 2.5", "did you mean riders_per_min"),
        ("round_trip_min = 60\n", "", "route 2 needs round_trip_min"),
        ("arrival_sd_min = 3.0", "late_min = [1, 2]", "late_min.*at least 5"),
        ('name = "2"', 'name = "1"', "another route has this name"),
        ("headway_min = 10.56\nslack_min = 0.991", "", "for every route, or for none"),
        ("version = 1", "version = 2", "later bushold"),
    ],
)
def test_impossible_files(tmp_path, old, new, message):
    (tmp_path / "hub.toml").write_text(THREE_FILE.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"hub.toml.*{message}"):
        read_hub(tmp_path / "hub.toml")
