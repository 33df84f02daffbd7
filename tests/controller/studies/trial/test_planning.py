import tomllib

import pytest

from controller.settings.setup import load
from controller.settings.trial import Trial
from controller.store.history.dates import ALL_DATES
from controller.store.history.notes import Modes
from controller.studies.trial.assignment import from_history, times_live
from controller.studies.trial.planning import TrialQuestion, plan_trial
from feeds.errors import InputError
from tests.support.gtfs import write_config
from tests.support.timetables import DAY
from tests.support.trials import TABLE, days_of_events, periods, write_log


def planned(folder, days, **asked):
    log = write_log(folder / "log.jsonl", days_of_events(["shadow"] * days))
    return plan_trial(load(write_config(folder, TABLE)), [log], ALL_DATES, TrialQuestion(**asked))


def test_a_week_in_shadow_gives_a_length_and_the_lines_to_configure(tmp_path):
    found = planned(tmp_path, 7, gain_s=10)
    trial = Trial(**tomllib.loads("\n".join(found.notes[1:]))["trial"])
    assert found.conclusions[0].startswith(f"Run the trial for {trial.days} days")
    assert trial.days > planned(tmp_path, 7, gain_s=100).data["days"] == 14


def test_three_days_are_too_few(tmp_path):
    with pytest.raises(InputError, match=r"too few days in shadow.*this has 3 dates"):
        planned(tmp_path, 3)


def test_with_no_trial_the_modes_in_force_are_the_periods_and_are_known_not_to_be_drawn():
    days = periods()
    notes = [
        Modes(0, {"R": "shadow"}, {}),
        Modes(days[3].start + 60, {"R": "shadow"}, {}),
        Modes(days[7].start, {"R": "live"}, {}),
        Modes(days[13].start, {"R": "live"}, {"R": "off"}),
    ]
    found = from_history(notes, (days[0].start, days[-1].end), TABLE)
    modes = ["shadow"] * 7 + ["live"] * 6
    assert found.periods["R"] == [p._replace(mode=m) for p, m in zip(days, modes, strict=False)]
    assert found.drawn is False


def test_hours_that_were_live_by_trial_or_by_order_are_known():
    days, trial = periods(), {"start": str(DAY), "days": 14}
    notes = [
        Modes(0, {"R": "shadow"}, {}, trial),
        Modes(days[-1].end, {"R": "shadow"}, {"R": "live"}),
    ]
    live = [(period.start, period.end) for period in days if period.mode == "live"]
    assert times_live(notes, TABLE)["R"] == [*live, (days[-1].end, float("inf"))]
