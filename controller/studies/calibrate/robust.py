"""Estimates that a breakdown or a wrong timestamp cannot move.

Far outliers are dropped and the rest are averaged. A median would resist them too, but running
times are skewed, and a timetable built on medians is too short.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.studies.plan.numerics import Array

FAR_SDS = 5.0
LEAST_SCALE = 2.0
"""Logs are kept to the second, so more than half of a sample can be the same."""


@dataclass(frozen=True, slots=True)
class Parameter:
    value: float
    error: float
    """The standard error."""

    def towards(self, prior: float, prior_sd: float) -> "Parameter":
        """Drawn towards a prior value by as much as it is uncertain."""
        if math.isinf(self.error):
            return Parameter(prior, prior_sd)
        kept = prior_sd**2 / (prior_sd**2 + self.error**2 or 1)
        return Parameter(prior + kept * (self.value - prior), self.error * math.sqrt(kept))

    def within(self, low: float, high: float) -> "Parameter":
        return Parameter(min(max(self.value, low), high), self.error)


UNKNOWN = Parameter(0.0, math.inf)


def inliers(values: Array) -> NDArray[np.bool_]:
    if len(values) < 3:
        return np.ones(len(values), dtype=bool)
    # Sorting is several times quicker than numpy's quantiles on samples this small.
    last, ordered = len(values) - 1, np.sort(values)
    away = np.abs(values - (ordered[last // 2] + ordered[(last + 1) // 2]) / 2)
    # The distance that three values in four stay within is 1.15 normal deviations.
    scale = max(float(np.sort(away)[3 * last // 4]) / 1.15, LEAST_SCALE)
    return np.asarray(away <= FAR_SDS * scale)


def mean(values: Array) -> Parameter:
    if len(values) < 2:
        return Parameter(float(values.sum()), math.inf)
    return Parameter(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


def variance(values: Array, prior: float, prior_count: float) -> Parameter:
    """The prior counts as so many values."""
    freedom = max(len(values) - 1, 0)
    squares = (values - values.mean()) ** 2 if freedom else np.zeros(1)
    value = (float(squares.sum()) + prior_count * prior) / (freedom + prior_count)
    # Heavy tails make a variance less certain than normal theory says.
    spread = max(float(squares.std()), math.sqrt(2) * value)
    return Parameter(value, spread / math.sqrt(freedom + prior_count))


def slope(x: Array, y: Array) -> Parameter:
    """Least squares, with an error that allows the scatter to grow with x."""
    keep = inliers(x)
    x, y = x[keep], y[keep]
    keep, found = inliers(y), UNKNOWN
    for _ in range(2):
        count = int(keep.sum())
        if count < 5 or not np.ptp(x[keep]):
            return found
        across, up = x[keep] - x[keep].mean(), y[keep] - y[keep].mean()
        spread = float(across @ across)
        value = float(across @ up) / spread
        residuals = up - value * across
        scatter = max(((across * residuals) ** 2).sum(), spread * residuals.var())
        found = Parameter(value, math.sqrt(scatter * count / (count - 2)) / spread)
        keep = inliers(y - value * x)
    return found


def pooled(estimates: list[Parameter]) -> Parameter:
    """Weighted by precision."""
    known = [each for each in estimates if math.isfinite(each.error)]
    if not known:
        return UNKNOWN
    weights = [max(each.error, 1e-6) ** -2 for each in known]
    value = float(np.average([each.value for each in known], weights=weights))
    return Parameter(value, sum(weights) ** -0.5)
