"""How a linear law spreads noise: the sums (11b), (13b) and (14b), in units of sigma squared.

By Parseval's theorem each is a geometric series under an integral over the kernel's transform.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from controller.laws.linear import Kernel

FREQUENCIES = 1024
NEAR = 1e-9

Spectrum = NDArray[np.complex128]


@dataclass(frozen=True, slots=True)
class Variances:
    """Far down a long line. Infinite where there is no limit."""

    schedule: float
    headway: float
    hold: float


@cache
def _shift(places: int) -> Spectrum:
    """The transform of looking so many buses ahead."""
    # Midpoints avoid zero, where the integrands of headway-based laws are 0/0.
    angles = (np.arange(FREQUENCIES) + 0.5) * math.pi / FREQUENCIES
    return np.asarray(np.exp(-1j * places * angles))


def _transform(kernel: Kernel) -> Spectrum:
    return sum((f * _shift(i) for i, f in kernel.items()), np.zeros(FREQUENCIES, np.complex128))


def variances(kernel: Kernel, beta: float) -> Variances:
    transform = _transform(kernel)
    fading = 1 - np.abs(transform) ** 2
    # The transform at its two ends: all buses equally late, and early and late by turns.
    together = sum(kernel.values())
    by_turns = sum(f * (-1) ** i for i, f in kernel.items())
    if fading.min() <= 1e-14 or abs(by_turns) > 1 - NEAR or abs(together) > 1 + NEAR:
        return Variances(math.inf, math.inf, math.inf)
    holding = 1 + beta - beta * _shift(1) - transform
    return Variances(
        schedule=math.inf if abs(together) > 1 - NEAR else float(np.mean(1 / fading)),
        headway=float(np.mean(np.abs(1 - _shift(1)) ** 2 / fading)),
        hold=math.inf if together < NEAR - 1 else float(np.mean(np.abs(holding) ** 2 / fading)),
    )


def absolute_sum(kernel: Kernel) -> float:
    """Theorem 1's F. Below 1 it guarantees a bounded deviation from the schedule."""
    return sum(abs(f) for f in kernel.values())
