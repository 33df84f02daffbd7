"""Means over seeds, with confidence intervals."""

import math
from collections.abc import Iterable
from statistics import fmean, stdev

from msgspec import Struct


class Estimate(Struct, frozen=True):
    mean: float
    margin: float | None
    """Half the width of the 95% interval. None from a single seed."""

    def text(self, digits: int = 1, scale: float = 1.0) -> str:
        margin = "" if self.margin is None else f" ± {self.margin * abs(scale):.{digits}f}"
        return f"{self.mean * scale:z.{digits}f}{margin}"


def estimate(values: Iterable[float | None]) -> Estimate | None:
    from scipy.special import stdtrit

    known = [value for value in values if value is not None]
    if len(known) < 2:
        return Estimate(known[0], None) if known else None
    student = float(stdtrit(len(known) - 1, 0.975))
    return Estimate(fmean(known), student * stdev(known) / math.sqrt(len(known)))


def paired(values: Iterable[float | None], baseline: Iterable[float | None]) -> Estimate | None:
    """The change from the baseline, seed by seed, which cancels what the days have in common."""
    pairs = zip(values, baseline, strict=True)
    return estimate(a - b for a, b in pairs if a is not None and b is not None)
