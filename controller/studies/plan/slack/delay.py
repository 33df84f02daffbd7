"""The steady distribution of late departures: numerically for any running time, and in closed
form for one bus and one checkpoint.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.special import lambertw

from controller.studies.plan.numerics import Array
from controller.studies.plan.slack.running import RunningTime

STEPS_PER_SD = 40
MOST_STEPS = 2500
TAIL_LENGTHS = 14
MOST_LAPS = 2000

TimedLeg = tuple[RunningTime, float]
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


def steady_delays(timed_legs: Sequence[TimedLeg]) -> list[Delay]:
    """The delay at the end of each leg of a loop."""
    sd_s = math.sqrt(sum(running.sd_s**2 for running, _ in timed_legs))
    slack_s = sum(allowed_s - running.mean_s for running, allowed_s in timed_legs)
    worst_s = max(max(running.times_s[-1] - allowed_s, 0) for running, allowed_s in timed_legs)
    longest_s = worst_s + TAIL_LENGTHS * sd_s**2 / (2 * slack_s)
    step_s = max(sd_s / STEPS_PER_SD, longest_s / MOST_STEPS) or 1.0
    size = int(longest_s / step_s) + 2
    changes = [_change(running, allowed_s, step_s, size) for running, allowed_s in timed_legs]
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


def _change(running: RunningTime, allowed_s: float, step_s: float, size: int) -> Array:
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


@dataclass(frozen=True, slots=True)
class Moments:
    mean_s: float
    variance_s2: float


def exponential_roots(sd_s: float, slack_s: float) -> dict[str, float]:
    """Mu from (12), (16) and (17)."""
    rate, room_s = 1 / sd_s, sd_s + slack_s
    load = rate * room_s
    return {
        "exact": -float(lambertw(-load * math.exp(-load)).real) / room_s - rate,
        "first_order": 1 / room_s - rate,
        "second_order": (1 - math.sqrt((1 + load / 2) ** 2 - 2)) / room_s - rate / 2,
    }


def exponential_delay(sd_s: float, mu: float) -> Moments | None:
    """(14) and (15). None where an approximate root would make the delay negative."""
    if mu * sd_s < -1 - 1e-12:
        return None
    return Moments(max(-1 / mu - sd_s, 0), max(mu**-2 - sd_s**2, 0))


def bounds(running: RunningTime, slack_s: float) -> tuple[Moments, Moments]:
    """Lower, by (22) and (23), and upper, by (21) and (24)."""
    scheduled_s = running.mean_s + slack_s
    overrun = float(running.chances @ np.maximum(running.times_s - scheduled_s, 0) ** 2)
    shared = (
        running.moment(3, scheduled_s) / (3 * slack_s)
        + (running.moment(2, scheduled_s) / (2 * slack_s)) ** 2
    )
    idle = min(2 * scheduled_s**2, scheduled_s**3 / (3 * slack_s))
    return (
        Moments(overrun / (2 * slack_s), max(shared + slack_s**2 / 12, 0)),
        Moments(running.sd_s**2 / (2 * slack_s), shared + idle - slack_s**2 / 4),
    )
