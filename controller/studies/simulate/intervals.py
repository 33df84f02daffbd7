"""Means over seeds or days, with confidence intervals."""

import math
from collections.abc import Iterable
from statistics import fmean, stdev

from msgspec import Struct

from controller.studies.simulate.roster import Floats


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


def ratio(
    sums: tuple[Floats, Floats], baseline: tuple[Floats, Floats] | None = None
) -> Estimate | None:
    """A total over a count, or its change from the baseline's, from units of unequal size."""
    used = sums[1] > 0 if baseline is None else (sums[1] > 0) & (baseline[1] > 0)
    if not used.any():
        return None

    def linearised(totals: Floats, counts: Floats) -> Floats:
        """Values whose mean is the ratio, and whose spread is its error (the delta method)."""
        totals, counts = totals[used], counts[used]
        mean = totals.sum() / counts.sum()
        values: Floats = mean + (totals - mean * counts) / counts.mean()
        return values

    change = linearised(*sums) - (0 if baseline is None else linearised(*baseline))
    return estimate(change.tolist())
