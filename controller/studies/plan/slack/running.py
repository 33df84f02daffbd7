"""Distributions of running time, and files of observed round trips."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import numpy as np
from scipy.special import ndtr

from controller.studies.plan.numerics import Array
from feeds.errors import InputError
from feeds.numbers import large_number
from feeds.text import Text
from feeds.times import parse_clock

Shape = Literal["exponential", "normal", "lognormal", "uniform", "empirical"]
CELLS = 4000
MAX_BYTES = 16 * 2**20


@dataclass(frozen=True, slots=True)
class RunningTime:
    """Any distribution, as many possible times in rising order and the chance of each."""

    times_s: Array
    chances: Array

    @classmethod
    def shaped(cls, shape: Shape, mean_s: float, sd_s: float) -> Self:
        """The exponential is shifted, so that its mean and deviation can differ."""
        if shape == "exponential":
            z = np.linspace(-1, 19, CELLS)
            below = -np.expm1(-z - 1)
        elif shape == "uniform":
            z = np.linspace(-math.sqrt(3), math.sqrt(3), CELLS)
            below = np.linspace(0, 1, CELLS)
        else:
            z = np.linspace(-6, 6, CELLS)
            below = ndtr(z)
        if shape == "lognormal":
            z = np.exp(z * math.sqrt(math.log1p((sd_s / mean_s) ** 2)))
        cells = cls((z[1:] + z[:-1]) / 2, np.diff(below) / (below[-1] - below[0]))
        return cells.rescaled(mean_s, sd_s)

    @classmethod
    def observed(cls, times_s: Sequence[float]) -> Self:
        times, counts = np.unique(np.asarray(times_s, dtype=float), return_counts=True)
        return cls(times, counts / counts.sum())

    @property
    def mean_s(self) -> float:
        return self.moment(1, 0)

    @property
    def sd_s(self) -> float:
        return math.sqrt(self.moment(2, self.mean_s))

    def moment(self, power: int, about_s: float) -> float:
        return float(self.chances @ (self.times_s - about_s) ** power)

    def rescaled(self, mean_s: float, sd_s: float) -> Self:
        return type(self)(mean_s + (self.times_s - self.mean_s) * (sd_s / self.sd_s), self.chances)

    def share(self, fraction: float) -> Self:
        """One of the independent legs that add up to this mean and variance."""
        return self.rescaled(self.mean_s * fraction, self.sd_s * math.sqrt(fraction))

    def first_back(self, buses: int, headway_s: float) -> Self:
        """(27): a departure is taken by whichever bus is back first, its own or a later one."""
        beyond = np.append(1.0, np.maximum(1 - np.cumsum(self.chances), 0))
        reach = min(buses, int((self.times_s[-1] - self.times_s[0]) / headway_s) + 1)
        if reach == 1:
            return self
        # A later bus can be first at any time, which is rounded to the nearest on a fine list.
        times = self.times_s
        if len(times) < CELLS - 1:
            times = np.union1d(times, np.linspace(times[0], times[-1], CELLS))
        edges = np.append((times[1:] + times[:-1]) / 2, times[-1])
        still_out = beyond[np.searchsorted(self.times_s, edges, "right")]
        none_back = still_out.copy()
        for i in range(1, reach):
            none_back *= np.interp(edges - i * headway_s, edges, still_out, left=1)
        kept = np.append(True, none_back[:-1] > 1e-10)
        return type(self)(times[kept], -np.diff(none_back, prepend=1.0)[kept])

    def draw(self, random: np.random.Generator, size: tuple[int, int]) -> Array:
        return self.times_s[np.searchsorted(np.cumsum(self.chances)[:-1], random.random(size))]


def read_round_trips(path: Path) -> list[float]:
    """One time on each line, as seconds or H:MM:SS, under an optional heading."""
    times_s: list[float] = []
    cells = ((n, line.strip(' \t;,"')) for n, line in Text.of(path, MAX_BYTES).lines())
    for place, (line_number, cell) in enumerate(pair for pair in cells if pair[1]):
        try:
            # 58:30 could be hours or minutes, so only the full form is taken for a clock time.
            time_s = parse_clock(cell) if cell.count(":") == 2 else large_number(cell)
        except ValueError as error:
            if not place and not cell[0].isdigit():
                continue
            raise InputError(
                f"{path}, line {line_number}: {error}; write seconds or H:MM:SS"
            ) from None
        if time_s <= 0:
            raise InputError(f"{path}, line {line_number}: a round trip must take some time")
        times_s.append(time_s)
    if not times_s:
        raise InputError(f"{path}: no round trips; write one on each line, in seconds")
    return times_s
