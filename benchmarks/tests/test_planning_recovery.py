import pytest
from pytest import approx

from benchmarks import planning_recovery as recovery


@pytest.mark.parametrize("case", ["no holding", "many hold"])
def test_a_simulated_line_is_recovered_within_a_tenth(case):
    errors = recovery.simulated_errors(8, case)
    assert max(errors.values()) < 0.10, errors


def test_where_few_buses_go_unheld_beta_is_within_its_stated_error():
    legs = recovery.fitted(recovery.simulated_log(4, "nearly all hold", 1))
    assert [each.running_s for each in legs] == approx(recovery.RUNNING_S, rel=0.02)
    for each, beta in zip(legs[:3], recovery.BETAS, strict=False):
        assert each.beta == approx(beta, abs=3 * each.errors["beta"])


def test_halls_parameters_are_recovered_within_a_tenth():
    errors = recovery.hall_errors(20)
    assert max(errors.values()) < 0.10, errors


def test_loads_and_boardings_where_buses_count_riders():
    legs = recovery.fitted(recovery.simulated_log(1, "no holding", 1))
    assert all(each.load > 0 for each in legs)
    # Riders take 3 s each. Those who get off hide as many who get on, so the count is a floor.
    for each, beta in zip(legs[:3], recovery.BETAS, strict=False):
        assert 0 < each.boardings_per_h < 1.05 * beta / 3 * 3600
