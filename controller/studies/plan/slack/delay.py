"""The steady distribution of late departures, for any distribution of running time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_toeplitz

from controller.studies.plan.numerics import Array
from controller.studies.plan.slack.running import Running

STEPS_PER_SD = 40
MOST_STEPS = 2500
TAIL_LENGTHS = 14
MOST_LAPS = 2000

Stretch = tuple[Running, float]
"""The running time to a checkpoint, and the time that the timetable allows for it."""


@dataclass(frozen=True, slots=True)
class Delay:
    """The chances of leaving 0, 1, 2 and more steps late."""

    step_s: float
    chances: Array

    @property
    def times_s(self) -> Array:
        return np.arange(len(self.chances), dtype=np.float64) * self.step_s

    @property
    def mean_s(self) -> float:
        return float(self.chances @ self.times_s)

    @property
    def variance_s2(self) -> float:
        return float(self.chances @ (self.times_s - self.mean_s) ** 2)

    def late_by_s(self, share: float) -> float:
        """The delay that this share of departures stays within."""
        return float(np.searchsorted(np.cumsum(self.chances), share)) * self.step_s


def steady_delays(stretches: Sequence[Stretch]) -> list[Delay]:
    """The delay at the end of each stretch of a loop."""
    sd_s = math.sqrt(sum(running.sd_s**2 for running, _ in stretches))
    slack_s = sum(allowed_s - running.mean_s for running, allowed_s in stretches)
    worst_s = max(max(running.times_s[-1] - allowed_s, 0) for running, allowed_s in stretches)
    longest_s = worst_s + TAIL_LENGTHS * sd_s**2 / (2 * slack_s)
    step_s = max(sd_s / STEPS_PER_SD, longest_s / MOST_STEPS) or 1.0
    size = int(longest_s / step_s) + 2
    changes = [_change(running, allowed_s, step_s, size) for running, allowed_s in stretches]
    lap = changes[0]
    for change in changes[1:]:
        lap = _convolve(lap, change)[size : 3 * size + 1]
        lap[0] += 1 - lap.sum()
    # One checkpoint with all the slack is the answer if there is only one, and else a good start.
    chances = _wiener_hopf(lap, size)
    found = [chances]
    for _ in range(MOST_LAPS if len(changes) > 1 else 0):
        before, found = chances, []
        for change in changes:
            chances = _next_checkpoint(chances, change)
            found.append(chances)
        if np.abs(chances - before).sum() < 1e-6:
            break
    return [Delay(step_s, chances) for chances in found]


def _change(running: Running, allowed_s: float, step_s: float, size: int) -> Array:
    """Chances of gaining -size to size steps. Each time is split so as to keep the mean."""
    places = np.clip((running.times_s - allowed_s) / step_s + size, 0, 2 * size - 1)
    lower = places.astype(int)
    upper_part = running.chances * (places - lower)
    change = np.zeros(2 * size + 1)
    change += np.bincount(lower, running.chances - upper_part, len(change))
    change += np.bincount(lower + 1, upper_part, len(change))
    return change


def _wiener_hopf(change: Array, size: int) -> Array:
    """(20), written for the chance of being later than each step."""
    column, row = -change[size : 2 * size], -change[size:0:-1]
    column[0] = row[0] = 1 - change[size]
    beyond = np.cumsum(change[::-1])[::-1][size + 1 :]
    later = np.asarray(solve_toeplitz((column, row), beyond), dtype=float)
    return np.maximum(-np.diff(later, prepend=1.0), 0)


def _next_checkpoint(chances: Array, change: Array) -> Array:
    """(18), and one of (28) and (29)."""
    size = len(chances)
    arrived = _convolve(chances, change)
    leaving = arrived[size : 2 * size]
    leaving[0] += arrived[:size].sum()
    return leaving / float(leaving.sum())


def _convolve(first: Array, second: Array) -> Array:
    length = 1 << (len(first) + len(second)).bit_length()
    return np.maximum(np.fft.irfft(np.fft.rfft(first, length) * np.fft.rfft(second, length)), 0)
