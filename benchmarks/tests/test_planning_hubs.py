from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from benchmarks.planning_hubs import invented_hub
from controller.studies.plan.hub.search import CycleRules, PlanSearch


@pytest.mark.parametrize("seed", range(9))
def test_the_optimiser_equals_exhaustive_search(seed):
    routes = 2 + seed % 3
    hub = invented_hub(routes, seed)
    rules = CycleRules(
        4 if routes == 2 else 3, (5, 7.5, 10, 12, 15, 20, 30) if seed % 4 == 0 else ()
    )
    every = map(np.array, product(range(1, rules.most_multiple + 1), repeat=routes))
    least = min(plan.costs.total for plan in map(PlanSearch(hub, rules).tune, every))
    assert PlanSearch(hub, rules).integer_ratio().costs.total == approx(least, abs=1e-5)


@pytest.mark.parametrize(("seed", "multiples"), [(1, [1, 1]), (2, [1, 2]), (3, [3, 2])])
def test_slack_and_cycle_equal_a_search_that_shares_no_gradient(seed, multiples):
    hub, multiples = invented_hub(2, seed), np.array(multiples)
    shortest = CycleRules().shortest_cycle_min(hub)

    def total(x):
        return hub.coordinated(shortest + abs(x[0]), multiples, np.abs(x[1:])).costs.total

    grid = product((0, 5, 10, 20, 40), *[np.linspace(0, 12, 7)] * 2)
    start = min(map(np.array, grid), key=total) + 0.1
    least = minimize(total, start, method="Nelder-Mead", options={"fatol": 1e-8}).fun
    assert PlanSearch(hub, CycleRules()).tune(multiples).costs.total == approx(least, abs=1e-4)


def test_tuned_headways_are_the_cheapest_uncoordinated_ones():
    hub = invented_hub(4, 1)
    best = hub.tuned_headways()
    for nudge in np.vstack([np.eye(4), -np.eye(4)]) * 0.05:
        assert hub.uncoordinated(best + nudge).costs.total > hub.uncoordinated(best).costs.total
