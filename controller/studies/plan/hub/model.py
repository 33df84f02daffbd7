"""A hub, and what a plan for it costs each minute. Times are minutes, as in the paper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from controller.studies.plan.numerics import Array

LEAST_SD_MIN = 0.01
"""Even a train that is never late is given half a second, so that costs have a slope."""
POINTS = 1601
Multiples = NDArray[np.int64]

STEPS = 160


@dataclass(frozen=True, slots=True)
class Arrivals:
    """How far from its scheduled time a route's bus reaches the hub."""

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


@dataclass(frozen=True, slots=True)
class Costs:
    operating: float
    """Co (3)."""
    waiting: float
    """Cw (4)."""
    riding: float
    """Cv (5)."""
    random_transfer: float = 0.0
    """CF (8), where there is no coordination."""
    slack: float = 0.0
    """Cs (10)."""
    missed: float = 0.0
    """Cm (11)."""
    connection: float = 0.0
    """Cd (12)."""
    between_cycles: float = 0.0
    """Cp (14)."""

    @property
    def total(self) -> float:
        transfer = self.slack + self.missed + self.connection + self.between_cycles
        return self.operating + self.waiting + self.riding + self.random_transfer + transfer


@dataclass(frozen=True, slots=True)
class HubPlan:
    headways_min: Array
    slacks_min: Array
    costs: Costs
    cycle_min: float | None = None


@dataclass(frozen=True)
class Hub:
    names: tuple[str, ...]
    riders: Array
    """q, a minute."""
    round_trips_min: Array
    """2 D / V."""
    rides_min: Array
    """2 d / V."""
    bus_costs: Array
    """B."""
    arrivals: tuple[Arrivals, ...]
    transfers: Array
    """Q, a minute, from the row's route to the column's."""
    wait_value: float
    """u."""
    ride_value: float
    """v."""

    def with_demand(self, factor: float) -> Self:
        return replace(self, riders=self.riders * factor, transfers=self.transfers * factor)

    @cached_property
    def sds_min(self) -> Array:
        return np.array([each.sd_min for each in self.arrivals])

    def independent_headways(self) -> Array:
        """(17)."""
        return np.sqrt(self.round_trips_min * self.bus_costs / (self.riders * self.wait_value))

    def tuned_headways(self) -> Array:
        """The minimiser of (1). (17) ignores the spread, and has as many change as board."""
        joining = self.transfers.sum(axis=0)
        falling = self.round_trips_min * self.bus_costs
        falling += self.wait_value * joining * self.sds_min**2 / 2
        return np.asarray(np.sqrt(2 * falling / (self.wait_value * (self.riders + joining))))

    def uncoordinated(self, headways: Array) -> HubPlan:
        waits = (headways + self.sds_min**2 / headways) / 2  # (7)
        changing = self.wait_value * float(self.transfers.sum(axis=0) @ waits)
        costs = replace(self._without_transfers(headways), random_transfer=changing)
        return HubPlan(headways, np.zeros(len(headways)), costs)

    def coordinated(self, cycle: float, multiples: Multiples, slacks: Array) -> HubPlan:
        headways = cycle * multiples.astype(np.float64)
        meeting = cycle * np.gcd.outer(multiples, multiples)
        missed, waited = self.connections(slacks)
        valued = self.wait_value * self.transfers
        # Only a share g y / H of riders come in on a cycle that the other route serves too.
        coinciding = valued * meeting / headways
        costs = replace(
            self._without_transfers(headways),
            slack=float((valued.sum(axis=1) + self.bus_costs / headways) @ slacks),
            missed=float((coinciding * headways * missed).sum()),
            connection=float((coinciding * waited).sum()),
            between_cycles=float((valued * (headways - meeting)).sum() / 2),  # (15)
        )
        return HubPlan(headways, slacks, costs, cycle)

    def connections(self, slacks: Array) -> tuple[Array, Array]:
        """For each pair, the chance of a miss and the mean wait for a late bus.

        With x the lateness beyond the slack, these are P(x_i > max(0, x_j)) and
        E[(x_j - max(0, x_i))+].
        """
        in_by = self._tabulated(slacks)[0]
        leaving, middle = _cells(in_by)
        return (1 - middle) @ leaving.T, (in_by * self._widths) @ (1 - in_by).T

    def connection_slopes(self, slacks: Array, per_miss: Array, per_wait: Array) -> Array:
        """The gradient by slack of the weighted sum of `connections`."""
        in_by, density = self._tabulated(slacks)
        (leaving, middle), (gained, middle_density) = _cells(in_by), _cells(density)
        as_feeder = middle_density * (per_miss @ leaving)
        as_waiting = gained * (per_miss.T @ (1 - middle))
        waits = density * self._widths * (per_wait @ (1 - in_by) - per_wait.T @ in_by)
        return np.asarray((as_waiting - as_feeder + waits).sum(axis=1))

    def _without_transfers(self, headways: Array) -> Costs:
        return Costs(
            operating=float((self.round_trips_min * self.bus_costs / headways).sum()),
            waiting=self.wait_value * float(self.riders @ headways) / 2,
            riding=self.ride_value * float(self.riders @ self.rides_min),
        )

    def _tabulated(self, slacks: Array) -> tuple[Array, Array]:
        """For each route, the chance of being in by each time past its slack, and its slope."""
        firsts, steps, tables = self._tables
        places = np.clip((self._times + (slacks - firsts)[:, None]) / steps, 0, POINTS - 1.001)
        below = places.astype(int)
        cells = below + POINTS * np.arange(len(slacks))[:, None]
        rises = tables[cells + 1] - tables[cells]
        return tables[cells] + (places - below) * rises, rises / steps

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array]:
        times = np.array([each.times_min[:2] for each in self.arrivals])
        return times[:, 0], np.diff(times), np.concatenate([each.in_by for each in self.arrivals])

    @cached_property
    def _times(self) -> Array:
        """Finest near zero, where the most punctual routes have all their weight."""
        latest = max(0.1, *(float(each.times_min[-1]) for each in self.arrivals))
        return latest * np.linspace(0, 1, STEPS) ** 2

    @cached_property
    def _widths(self) -> Array:
        gaps = np.diff(self._times, prepend=0.0, append=self._times[-1])
        return (gaps[1:] + gaps[:-1]) / 2


def _cells(rows: Array) -> tuple[Array, Array]:
    """The rise over each step of time, and the value at its middle. The first is all up to zero."""
    rises, middles = rows.copy(), rows.copy()
    rises[:, 1:] -= rows[:, :-1]
    middles[:, 1:] -= rises[:, 1:] / 2
    return rises, middles
