import pytest

from benchmarks.hub_references import fixed_wait, foresight, never_wait
from benchmarks.lines import DAY, Hub, pattern, timetable
from controller.settings.policy import Policy
from controller.studies.simulate.loop import simulate
from controller.studies.simulate.scenario import Scenario, Window
from controller.studies.simulate.stage import Stage
from feeds.timetable import Stop, Trip

RULE = {"stop": "HUB", "from_route": "F", "riders": 8, "walk_s": 30, "max_wait_s": 600}
HUB_POLICY = Policy(transfers=[RULE], control={"riders_aboard": 2})
CALM = Scenario(
    boardings_per_h=0, slack=0, noise=0, pace_sd=0, snags_per_h=0, start_delay_s=0,
    door_s=0, board_s=0, alight_s=0,
)  # fmt: skip


def late_feeder(late_s):
    """It is due two minutes before a bus that runs every half hour."""
    inward, onward = (pattern(stops, [True, True]) for stops in (["X", "HUB"], ["HUB", "Y"]))
    trips = [Trip("in", "F", "all", inward, 28_200, (0, 480), (0, 480))]
    trips += [Trip(str(s), "R", "all", onward, s, (0, 600), (0, 600)) for s in (28_800, 30_600)]
    table = timetable(trips, {name: Stop(name) for name in ("X", "HUB", "Y")})
    draws = Stage(table, Policy(transfers=[RULE]), CALM, Window(day=DAY), None).draw(1)
    feeder = next(run for run in draws.stage.roster.runs if run.trip.id == "in")
    draws.faults.stalls_s[feeder.first] = late_s
    return draws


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
