import pytest

from benchmarks.hub_references import fixed_wait, foresight, never_wait
from benchmarks.lines import Hub
from controller.studies.simulate.loop import simulate
from tests.support.simulation import HUB_POLICY, late_feeder


@pytest.mark.parametrize(("wait_s", "made"), [(50, False), (70, True)])
def test_a_fixed_wait_catches_only_feeders_within_it(wait_s, made):
    assert (fixed_wait(late_feeder(150), HUB_POLICY, wait_s).missed == 0) == made


def test_foresight_waits_only_for_a_feeder_that_will_come_in_time():
    assert foresight(late_feeder(150), HUB_POLICY).missed == 0
    assert foresight(late_feeder(900), HUB_POLICY).hold_s == 0


@pytest.mark.parametrize("blocks", [False, True])
def test_no_rule_beats_foresight(blocks):
    case = Hub("test", 3, 30, 120, 3, blocks=blocks, hours=5).case()
    for draws in map(case.stage().draw, (1, 2)):
        others = [never_wait(draws, case.policy), simulate(draws, case.policy)]
        others += [fixed_wait(draws, case.policy, wait_s) for wait_s in (120, 400)]
        best_s = foresight(draws, case.policy).hub_loss_s
        assert best_s <= 1.01 * min(other.hub_loss_s for other in others)
        assert best_s < others[0].hub_loss_s
