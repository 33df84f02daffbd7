import numpy as np
import pytest

from controller.settings.profile import Leg, Profile
from controller.studies.simulate.loop import run
from controller.studies.simulate.scenario import Scenario
from tests.support.simulation import CALM, LONG_LINE, stage
from tests.support.timetables import every, seconds


def links_s(day, seeds=range(4)):
    """Running times by day, trip and link."""
    traces = [run(day.draw(seed), None) for seed in seeds]
    shape = (len(traces), len(day.roster.runs), -1)
    arrived_at = np.reshape([trace.arrived_at for trace in traces], shape)
    return arrived_at[..., 1:] - np.reshape([trace.left_at for trace in traces], shape)[..., :-1]


def test_running_times_are_skewed_and_alike_for_the_next_bus_and_the_next_link():
    day = stage(every(300, "R", "06:00", 150, LONG_LINE), CALM.but(noise=0.2, pace_sd=0.08))
    times = links_s(day)
    off = (times - times.mean()) / times.std()
    assert times.mean() == pytest.approx(240, rel=0.02)
    assert (off**3).mean() > 0.4
    assert (off[:, 1:] * off[:, :-1]).mean() > 0.12
    assert (off[:, 30:] * off[:, :-30]).mean() < 0.06
    assert (off[..., 1:] * off[..., :-1]).mean() > 0.06


def test_an_average_bus_has_the_stated_slack_after_serving_its_riders():
    day = stage(every(600, "R", "06:00", 90, LONG_LINE), Scenario(slack=0.1, snags_per_h=0))
    trace = run(day.draw(1), None)
    trips_s = [trace.arrived_at[r.first + 10] - trace.left_at[r.first] for r in day.roster.runs]
    assert np.mean(trips_s) == pytest.approx(0.9 * 2400, rel=0.03)


def test_times_rounded_to_the_minute_give_no_instant_links():
    day = stage(every(600, "R", "06:00", 2, "A 0, B 0, C 1, D 1, E 1, F 4"))
    times = links_s(day, [0])
    assert times.min() > 5
    assert times[0, 0].sum() == pytest.approx(240)


def test_a_slowdown_comes_and_goes():
    day = stage(every(300, "R", "06:00", 60, LONG_LINE), CALM.but(slowdown=0.5))
    [times] = links_s(day, [0]).mean(axis=2)
    assert (times[0], times[30], times[-1]) == pytest.approx((240, 360, 240))


def test_a_profile_sets_the_mean_and_spread_of_its_period():
    leg = {"route": "R", "direction": 0, "from_stop": "A", "to_stop": "C", "running_sd_s": 90}
    noon = seconds("12:00")
    legs = (Leg(**leg, end_s=noon, running_s=900), Leg(**leg, start_s=noon, running_s=500))
    day = stage(every(300, "R", "06:00", 144, "A 0, B 4, C 10"), profile=Profile(legs=legs))
    legs_s = links_s(day, range(12)).sum(axis=2)
    assert (legs_s[:, :72].mean(), legs_s[:, 72:].mean()) == pytest.approx((900, 500), rel=0.02)
    assert legs_s[:, :72].std() == pytest.approx(90, rel=0.1)


def test_a_profile_sets_how_late_drivers_start():
    ends = {"route": "R", "direction": 0, "from_stop": "A", "to_stop": "B"}
    profile = Profile(legs=(Leg(**ends, start_delay_s=120, start_delay_sd_s=60),))
    day = stage(every(60, "R", "06:00", 900, "A 0, B 4"), profile=profile)
    delays_s = list(day.draw(1).faults.start_delay_s.values())
    assert (np.mean(delays_s), np.std(delays_s)) == pytest.approx((120, 60), rel=0.08)
