"""How many days a trial needs, from the ups and downs of days in shadow."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.special import chdtri, stdtrit

from controller.measures.scores import Score
from controller.settings.trial import FORTNIGHT, LONGEST_TRIAL_DAYS
from controller.studies.trial.design import TAIL, DayPart, kind_of_day
from controller.studies.trial.measures import EXCESS_WAIT

POWER = 0.8
CAUTION = 0.9
"""A few days give only a rough idea of the noise, so it is taken at this upper confidence bound."""
FEWEST_DEGREES = 4
"""Five weekdays give this many degrees of freedom."""
FEWEST_PAIRS = 6
"""Of days. Fewer can fall in too few ways for a 95% interval."""


@dataclass(frozen=True, slots=True)
class Noise:
    """In one route's excess wait."""

    level_s: float
    variance_s2: float
    """Of the change that one pair of days, a week apart, would show."""
    degrees: int
    days: int
    days_a_week: int
    weight: float
    """What a day counts for among other routes'."""


def noise_of(slots: Sequence[DayPart], totals: Sequence[Score]) -> Noise | None:
    """None if too few days were seen."""
    values, weights = EXCESS_WAIT.of(totals)
    parts = 1 + max(slot.part for slot in slots)
    # A day is live on one side of its split and in shadow on the other, so the halves subtract.
    by_day: dict[date, list[tuple[float, float]]] = defaultdict(list)
    for slot, value, weight in zip(slots, values, weights, strict=True):
        if weight:
            by_day[slot.day].append((value * (-1) ** slot.part, weight))
    whole = {day: np.array(own) for day, own in by_day.items() if len(own) == parts}
    if not whole:
        return None
    shares = np.sum([own[:, 1] for own in whole.values()], axis=0)
    daily = {day: float(own[:, 0] @ shares / shares.sum()) for day, own in whole.items()}
    variance_s2, degrees = _within(daily, [day.weekday() for day in daily])
    if degrees < FEWEST_PAIRS:
        variance_s2, degrees = _within(daily, list(map(kind_of_day, daily)))
    if degrees < FEWEST_DEGREES:
        return None
    level_s = float(np.average(values, weights=weights))
    days_a_week = len({day.weekday() for day in daily})
    weight = float(weights.sum()) / len(daily)
    return Noise(level_s, 2 * variance_s2, degrees, len(daily), days_a_week, weight)


def _within(daily: dict[date, float], keys: Sequence[Hashable]) -> tuple[float, int]:
    """The variance among days with the same key, and its degrees of freedom."""
    groups: dict[Hashable, list[float]] = defaultdict(list)
    for key, value in zip(keys, daily.values(), strict=True):
        groups[key].append(value)
    degrees = len(daily) - len(groups)
    return sum(float(np.var(own)) * len(own) for own in groups.values()) / max(degrees, 1), degrees


def together(routes: Sequence[Noise]) -> Noise:
    """Each route has lots of its own, so their errors are independent whatever the weather."""
    weights = np.array([route.weight for route in routes])
    shares = weights / weights.sum()
    return Noise(
        float(shares @ [route.level_s for route in routes]),
        float(shares**2 @ [route.variance_s2 for route in routes]),
        min(route.degrees for route in routes),
        max(route.days for route in routes),
        round(float(shares @ [route.days_a_week for route in routes])),
        float(weights.sum()),
    )


def least_gain_s(noise: Noise, days: int) -> float:
    """The smallest cut in excess wait that a trial of this length should find."""
    pairs = days // FORTNIGHT * noise.days_a_week
    if pairs < FEWEST_PAIRS:
        return np.inf
    variance_s2 = noise.variance_s2 * noise.degrees / chdtri(noise.degrees, CAUTION)
    errors = stdtrit(pairs - 1, 1 - TAIL) + stdtrit(pairs - 1, POWER)
    return float(errors * np.sqrt(variance_s2 / pairs))


def days_needed(noise: Noise, gain_s: float) -> int | None:
    """None if it is more than a trial can last."""
    lengths = range(FORTNIGHT, LONGEST_TRIAL_DAYS + 1, FORTNIGHT)
    return next((days for days in lengths if least_gain_s(noise, days) <= gain_s), None)
