from itertools import product

import numpy as np
import pytest

from controller.measures.scores import Score
from controller.studies.trial.assignment import Allocation, from_file
from controller.studies.trial.design import slots_of
from controller.studies.trial.evaluation import evaluate
from controller.studies.trial.length import days_needed, noise_of
from controller.studies.trial.report import conclusion
from feeds.errors import InputError
from tests.support.trials import TABLE, periods

WEEK_S = np.array([0, 10, 20, 30, 60, -40, -50])


def waiting(wait_s):
    """A period of ten-minute gaps with this excess wait."""
    return Score(1, 1, 600, 600 * (600 + 2 * wait_s), 600, 600**2)


def relabelled(letters):
    modes = ({"l": "live", "s": "shadow"}[letter] for letter in letters)
    return [period._replace(mode=mode) for period, mode in zip(periods(56), modes, strict=False)]


def judged(drawn, waits_s, effect_s=0, known=None):
    totals = {
        route: [
            waiting(w + effect_s * (p.mode == "live")) for p, w in zip(own, waits_s, strict=False)
        ]
        for route, own in drawn.items()
    }
    return evaluate(Allocation(drawn, known), totals, {}, TABLE)


def wait_of(evaluation):
    return evaluation.total.changes["excess_wait_s"]


def weather_s(days, seed):
    shocks = np.random.default_rng(seed).normal(0, 12, days + 20)
    return 100 + np.convolve(shocks, 0.8 ** np.arange(21), "valid") + np.resize(WEEK_S, days)


def test_over_every_way_that_the_lots_can_fall_the_interval_holds_the_truth_95_times_in_100():
    waits_s, covered = weather_s(14, 1), []
    for week in map("".join, product("ls", repeat=7)):
        drawn = relabelled(week + week.translate(str.maketrans("ls", "sl")))
        change = wait_of(judged({"R": drawn}, waits_s, -15, known=True))
        covered.append(change.low <= -15 + 1e-3 and change.high >= -15 - 1e-3)
    assert 0.94 <= np.mean(covered) <= 0.98


def test_a_weekly_pattern_is_not_noise():
    change = wait_of(judged({"R": periods(28)}, 100 + np.resize(WEEK_S, 28), -15))
    assert (change.low, change.change, change.high) == pytest.approx((-15, -15, -15))
    assert change.live == pytest.approx(change.shadow - 15)


@pytest.mark.parametrize("mode", ["live", "shadow"])
def test_a_share_stays_between_none_and_all_though_few_periods_are_matched(mode):
    """Only one weekday has timed visits in both modes, and only there is a bus late."""
    drawn = periods()
    totals = [
        Score(1, timed=n % 7 == 0 or p.mode == mode, late=n % 7 == 0 and p.mode == mode)
        for n, p in enumerate(drawn)
    ]
    found = evaluate(Allocation({"R": drawn}, True), {"R": totals}, {}, TABLE)
    change = found.total.changes["on_time_share"]
    assert 0 <= change.shadow <= 1 and 0 <= change.live <= 1
    assert change.live == pytest.approx(change.shadow + change.change, abs=1e-3)


def test_half_days_cancel_the_weather_of_the_day():
    waits_s = np.repeat(weather_s(14, 1), 2) + np.resize([0, 40], 28)
    change = wait_of(judged({"R": periods(split_at="13:00")}, waits_s, -15))
    assert (change.low, change.high) == pytest.approx((-15, -15))


def test_routes_that_share_their_calendar_and_weather_are_no_more_evidence_than_one():
    one = wait_of(judged({"R": periods(28)}, weather_s(28, 2)))
    later = [period._replace(start=period.start + 3600) for period in periods(28)]
    both = wait_of(judged({"R": periods(28), "Q": later}, weather_s(28, 2)))
    assert (both.low, both.high) == pytest.approx((one.low, one.high))


def test_the_conclusion_follows_the_interval():
    said = [conclusion(judged({"R": periods(28)}, weather_s(28, 3), s)) for s in (-60, 0, 60)]
    assert [text.split()[1] for text in said] == ["cut", "data", "lengthened"]


@pytest.mark.parametrize(
    ("letters", "words"),
    [
        ("s" * 14 + "l" * 14, "all the shadow periods come before"),
        ("ls" * 7, "fixed cycle"),
        ("ls" * 8 + "sl" * 6, "take turns"),
        ("lslslss" * 4, "fixed cycle"),
        ("s" * 7 + "l" * 14 + "s" * 7, "long stretches"),
    ],
)
def test_a_calendar_that_was_not_drawn_brings_a_warning(letters, words):
    found = judged({"R": relabelled(letters)}, weather_s(28, 1), -90)
    assert found.randomised is False
    assert words in found.warnings[0]
    assert "not randomised" in conclusion(found)


def test_fair_draws_seldom_bring_one():
    waits_s = weather_s(28, 1)
    assert sum(bool(judged({"R": periods(28, seed=n)}, waits_s).warnings) for n in range(60)) <= 4


def test_two_long_periods_are_cut_into_days_and_many_weeks_are_not():
    days = periods(56)
    weeks = [days[n]._replace(end=days[n + 6].end) for n in range(0, 56, 7)]
    assert from_file({"R": weeks}, TABLE).periods["R"] == weeks
    cut = from_file({"R": weeks[:2]}, TABLE).periods["R"]
    assert [period[1:3] for period in cut] == [period[1:3] for period in days[:14]]


@pytest.mark.parametrize(
    ("drawn", "words"),
    [
        (relabelled("l" * 14), "route R: only live periods"),
        (relabelled("lsslls"), r"too few periods with buses \(3 live, 3 shadow\)"),
        (
            [
                p._replace(mode=("live", "shadow")[n % 2])
                for n, p in enumerate(periods(split_at="13:00"))
            ],
            "never fall at the same time of day",
        ),
    ],
)
def test_what_cannot_be_judged_is_refused_alone_and_left_out_beside_others(drawn, words):
    with pytest.raises(InputError, match=words):
        judged({"R": drawn}, weather_s(28, 1))
    found = judged({"R": drawn, "Q": periods(28)}, weather_s(28, 1))
    assert list(found.routes) == ["Q"]
    assert found.warnings[0].startswith("Left out route R")


def test_four_periods_of_each_are_enough():
    assert wait_of(judged({"R": relabelled("llslssls")}, weather_s(8, 1))).low is not None


def test_half_the_gain_takes_about_four_times_the_days_and_three_days_cannot_say():
    slots, totals = slots_of(periods(), TABLE), list(map(waiting, weather_s(14, 1)))
    noise = noise_of(slots, totals)
    assert 3 < days_needed(noise, 12) / days_needed(noise, 24) < 4.3
    assert days_needed(noise, 0.01) is None
    assert noise_of(slots[:3], totals[:3]) is None
