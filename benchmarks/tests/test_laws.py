"""Short forms of the comparisons in docs/results.md."""

from statistics import fmean

from benchmarks import hub, laws, lines
from controller.studies.simulate.loop import simulate


def test_adaptive_saves_more_than_timetable_or_even_holding_when_trips_are_cancelled():
    case = lines.TUNING[0].case()
    stage = case.stage("cancelled")
    days = [stage.draw(seed) for seed in range(8)]
    rules = [{"law": "adaptive"}, {"law": "timetable"}, {"law": "even", "even_share": 1.0}]
    ours, *theirs = (
        fmean(simulate(day, case.policy.with_control(**rule)).cost_s for day in days)
        for rule in rules
    )
    assert ours < min(theirs) < fmean(simulate(day, None).cost_s for day in days)


def test_the_rival_is_the_best_of_the_published_rules(monkeypatch):
    harmful, sound = {"law": "forward", "slack_s": 120}, {"law": "timetable"}
    monkeypatch.setattr(laws, "PUBLISHED", [harmful, sound])
    monkeypatch.setattr(laws, "CALIBRATION_SEEDS", range(1))
    assert laws.compare(lines.TUNING[0], 1, ["ordinary"]).rival == sound


def test_transfer_holding_loses_less_than_never_waiting_and_more_than_foresight(monkeypatch):
    monkeypatch.setattr(hub, "FIXED_WAITS_S", (180,))
    _, never, _, _, ours, foresight = hub.compare(lines.TUNING_HUBS[1], 6)
    assert float(foresight.split()[0]) < float(ours.split()[0]) < float(never.split()[0])
