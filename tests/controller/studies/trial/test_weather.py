import numpy as np
import pytest

from controller.studies.trial.weather import MOST_MARGIN, margin_for_spells, widen

DAYS = np.arange(28)
SPELLS = 4.0 * (-1) ** (DAYS // 5)


def margin(swings, kept_when_live=0.5, days=DAYS):
    """Of a change of 30, with each day in halves."""
    count = len(days)
    swings = np.r_[kept_when_live * swings, swings]
    rows = np.r_[days, days], np.repeat([1, 0], count), np.ones(2 * count), swings
    return margin_for_spells(np.array(rows), -30)


def test_spells_leave_a_change_in_doubt_if_it_depends_on_the_weather():
    assert 0.02 < margin(SPELLS) < margin(SPELLS, kept_when_live=0) < MOST_MARGIN
    assert margin(SPELLS, kept_when_live=1) == 0


def test_a_weekly_pattern_and_days_unlike_their_neighbours_are_no_spells():
    assert margin(9.0 * (DAYS % 7 > 4)) == pytest.approx(0, abs=1e-6)
    assert margin(4.0 * (-1) ** DAYS) == 0
    assert margin(SPELLS, days=3 * DAYS) == 0


def test_a_wider_interval_gives_the_same_verdict():
    random = np.random.default_rng(1)
    for change, reach, share in random.uniform((-9, 0.1, 0.01), (9, 9, MOST_MARGIN), (200, 3)):
        low, high = change - reach, change + reach
        wide_low, wide_high = (widen(change, end, share) for end in (low, high))
        assert wide_low <= low and high <= wide_high
        assert (wide_low > 0, wide_high < 0) == (low > 0, high < 0)
        assert widen(change, low, 0) == pytest.approx(low)
