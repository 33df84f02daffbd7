"""How far the change on a trial's days may be from the usual one, since weather comes in spells.

Where bad days are less bad when live, holding does more on a bad day, and a trial that fell in a
bad spell overstates it.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from controller.measures.scores import Floats
from controller.studies.trial.design import TAIL

PERSISTENCE = 0.75
"""From one day to the next: a spell lasts about four. A trial is too short to measure this."""
MOST_MARGIN = 0.5
"""A change that seems less sure than this is near zero, where shares of it mean little."""


def margin_for_spells(periods: Floats, change: float) -> float:
    """What spells add to the 95% margin of a change, as a share of it.

    The rows are each period's date as an ordinal, whether it was live, its weight, and how far its
    value is from the mean of its mode and time of day. All routes share their weather.
    """
    days, live, weights, swings = periods[:, periods[2] > 0]
    spreads = [math.sqrt(np.average(swings**2, weights=weights * arm)) for arm in (live, 1 - live)]
    if not (change and sum(spreads)):
        return 0.0
    dates, places = np.unique(days.astype(np.intp), return_inverse=True)
    daily = np.bincount(places, weights * swings) / np.bincount(places, weights)
    # The change swings by as much as one mode's values swing more than the other's.
    passed_on = abs(spreads[0] - spreads[1]) / (sum(spreads) / 2)
    return min(passed_on * _margin_of_mean(dates, daily) / abs(change), MOST_MARGIN)


def widen(change: float, end: float, margin: float) -> float:
    """The end of an interval, if a true change is further uncertain by that share of itself.

    As in Fieller's interval, no change at all gains no doubt, so the verdict stays the same.
    """
    rest = 1 - margin**2
    reach = math.sqrt((margin * change) ** 2 + (end - change) ** 2 * rest)
    return (change + math.copysign(reach, end - change)) / rest


def _margin_of_mean(dates: NDArray[np.intp], values: Floats) -> float:
    """Spells show in how alike neighbouring days are, once the weekly pattern is taken out."""
    apart = np.abs(dates[:, None] - dates)
    same_weekday = apart % 7 == 0
    unpatterned = np.eye(len(dates)) - same_weekday / same_weekday.sum(axis=1)
    neighbours, alike = unpatterned @ (apart == 1) @ unpatterned, PERSISTENCE**apart
    if (expected := float(np.sum(neighbours * alike))) < 1:
        return 0.0
    variance = max(float(values @ neighbours @ values), 0) / expected
    # The permutation test has already allowed for each day by itself.
    of_mean, spells = variance * (alike.mean() - 1 / len(dates)), 1 / alike.mean()
    return float(stdtrit(spells, 1 - TAIL)) * math.sqrt(of_mean)
