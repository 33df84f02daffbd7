"""The law that meets a reliability target with the least slack: programs (MP1) and (MP2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from controller.laws.linear import Kernel
from controller.studies.plan.numerics import Array, least

FREQUENCIES = 1024
NEAR = 1e-9

Spectrum = NDArray[np.complex128]
PAPER_COVER = 3.0
"""(14c): slack is this many standard deviations of the holding time."""
USUAL_TARGET = 1.5
MOST_ABSOLUTE_SUM = 0.995
"""The `linear` law accepts only kernels that Theorem 1 covers."""
HEADWAY_PER_SCHEDULE = math.sqrt(2)
"""(15d): under the simple law, buses deviate independently."""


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
    """How a linear law spreads noise: the sums (11b), (13b) and (14b), in units of sigma squared.

    By Parseval's theorem each is a geometric series under an integral over the kernel's transform.
    """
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


@dataclass(frozen=True, slots=True)
class Checkpoint:
    schedule_sd_s: float
    hold_sd_s: float


def simple_checkpoint(f0: float, schedule_sd_s: float, beta: float) -> Checkpoint:
    """(15e)."""
    return Checkpoint(schedule_sd_s, schedule_sd_s * math.hypot(1 + beta - f0, beta))


def steady_checkpoint(f0: float, sigma_s: float, beta: float) -> Checkpoint:
    """(15c)."""
    return simple_checkpoint(f0, sigma_s / math.sqrt(1 - f0 * f0), beta)


def least_slack_f0(beta: float) -> float:
    """The minimiser of (15e). Beyond it a law keeps worse time and needs more slack too."""
    middle = 1 + (1 + beta) ** 2 + beta**2
    return (middle - math.sqrt(max(middle**2 - 4 * (1 + beta) ** 2, 0))) / (2 * (1 + beta))


def best_f0(target_ratio: float, beta: float) -> float:
    """(15g), for a schedule target in units of sigma, but never past the minimiser."""
    return min(math.sqrt(max(1 - target_ratio**-2, 0)), least_slack_f0(beta))


def along_line(f0: float, sigmas_s: Sequence[float], betas: Sequence[float]) -> list[Checkpoint]:
    """Each checkpoint of a line. One sigma stands for an endless line, as in the paper."""
    if len(sigmas_s) == 1:
        return [steady_checkpoint(f0, sigmas_s[0], beta) for beta in betas]
    checkpoints, sd_s = [], 0.0
    for sigma_s, beta in zip(sigmas_s, betas, strict=True):
        sd_s = math.hypot(f0 * sd_s, sigma_s)
        checkpoints.append(simple_checkpoint(f0, sd_s, beta))
    return checkpoints


def best_f0_for_line(target_s: float, sigmas_s: Sequence[float], betas: Sequence[float]) -> float:
    """(MP1) for the simple law: the least total slack that meets the target everywhere."""
    if len(sigmas_s) == 1 and len(set(betas)) == 1:
        return best_f0(target_s / sigmas_s[0], betas[0])

    def slack(f0: float) -> float:
        line = along_line(f0, sigmas_s, betas)
        if f0 and max(stop.schedule_sd_s for stop in line) > target_s:
            return math.inf
        return sum(stop.hold_sd_s for stop in line)

    return least(slack, np.linspace(0, MOST_ABSOLUTE_SUM, 41), refinements=30)


def usual_target_s(sigmas_s: Sequence[float], betas: Sequence[float]) -> float:
    """What the law for 1.5 sigma on an even line achieves on this one, at its worst checkpoint."""
    f0 = math.sqrt(1 - USUAL_TARGET**-2)
    return max(stop.schedule_sd_s for stop in along_line(f0, sigmas_s, betas))


def hold_sd(kernel: Kernel, betas: Sequence[float]) -> float:
    """The mean over the checkpoints, in units of sigma."""
    return sum(math.sqrt(variances(kernel, beta).hold) for beta in betas) / len(betas)


def best_kernel(
    target_ratio: float, betas: Sequence[float], reach: int, on_headway: bool = False
) -> Kernel:
    """(MP1) over `reach` buses each way, for a target in units of sigma."""
    from scipy.optimize import minimize

    places = range(-reach, reach + 1)
    scale = HEADWAY_PER_SCHEDULE if on_headway else 1
    simple = {0: min(best_f0_for_line(target_ratio / scale, [1], betas), MOST_ABSOLUTE_SUM)}
    if not reach or not simple[0]:
        return simple

    # Each coefficient is split into a positive and a negative part, so that the limit on their
    # absolute sum is linear.
    def kernel(parts: Array) -> Kernel:
        shrink = max(parts.sum() / (MOST_ABSOLUTE_SUM + 0.004), 1)
        return dict(zip(places, ((parts[::2] - parts[1::2]) / shrink).tolist(), strict=True))

    def room(parts: Array) -> float:
        found = variances(kernel(parts), 0)
        return 1 - (found.headway if on_headway else found.schedule) / target_ratio**2

    start = np.zeros(2 * len(places))
    start[2 * reach] = simple[0]
    result = minimize(  # type: ignore[call-overload]
        lambda parts: hold_sd(kernel(parts), betas),
        start,
        method="SLSQP",
        bounds=[(0, 1)] * len(start),
        constraints=[
            {"type": "ineq", "fun": room},
            {"type": "ineq", "fun": lambda parts: MOST_ABSOLUTE_SUM - parts.sum()},
        ],
        options={"ftol": 1e-10, "maxiter": 100},
    )
    better = room(result.x) > -1e-6 and result.fun <= hold_sd(simple, betas)
    return kernel(result.x) if better else simple
