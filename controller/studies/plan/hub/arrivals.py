"""How far from its scheduled time a route's bus reaches the hub, in minutes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

from controller.studies.plan.numerics import Array

LEAST_SD_MIN = 0.01
"""Even a train that is never late is given half a second, so that costs have a slope."""
POINTS = 1601


@dataclass(frozen=True, slots=True)
class Arrivals:
    mean_min: float
    sd_min: float
    times_min: Array
    in_by: Array

    @classmethod
    def normal(cls, sd_min: float) -> Self:
        return cls._mixture(np.zeros(1), max(sd_min, LEAST_SD_MIN))

    @classmethod
    def observed(cls, late_min: Sequence[float]) -> Self:
        """Each observation is blurred a little, or the best slack would always sit on one."""
        late = np.asarray(late_min, dtype=float)
        mean, sd = float(late.mean()), float(late.std())
        blur = min(0.5 * len(late) ** -0.2, 0.5)
        # Drawing the observations in by as much keeps their variance.
        centres = mean + (late - mean) * math.sqrt(1 - blur**2)
        return cls._mixture(centres, max(blur * sd, LEAST_SD_MIN))

    @classmethod
    def _mixture(cls, centres: Array, width: float) -> Self:
        times = np.linspace(centres.min() - 6 * width, centres.max() + 6 * width, POINTS)
        in_by = ndtr((times[:, None] - centres) / width).mean(axis=1)
        sd = math.hypot(float(centres.std()), width)
        return cls(float(centres.mean()), sd, times, in_by)
