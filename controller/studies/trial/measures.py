"""The measures that a trial compares, and how each is read from a period's totals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.measures.scores import share
from controller.studies.trial.totals import Floats, Totals

RANGES = {"s": (-math.inf, math.inf), "ratio": (0, math.inf), "share": (0, 1)}
"""The least and the most that a measure in each unit can be."""


@dataclass(frozen=True, slots=True)
class Measure:
    key: str
    label: str
    unit: Literal["s", "ratio", "share"]
    more_is_better: bool
    value: Callable[[Totals], float | None]
    weight: Callable[[Totals], float]
    """How much a period's value rests on."""

    def of(self, periods: Sequence[Totals]) -> tuple[Floats, Floats]:
        """Each period's value and weight. One that has no value has no weight."""
        values = np.array([self.value(totals) for totals in periods], dtype=np.float64)
        weights = np.array([self.weight(totals) for totals in periods], dtype=np.float64)
        weights[np.isnan(values)] = 0
        values = np.nan_to_num(values)
        if self is TRIP_TIME and weights.any():
            # Periods differ in their mix of trips, so each is taken against its published times.
            values += sum(totals.published_trip_s for totals in periods) / weights.sum()
        return values, weights


EXCESS_WAIT = Measure(
    "excess_wait_s", "Excess wait", "s", False,
    lambda t: t.score.excess_wait_s, lambda t: t.score.planned_s,
)  # fmt: skip
HEADWAY_CV = Measure(
    "headway_cv", "Headway CV", "ratio", False,
    lambda t: t.score.headway_cv, lambda t: t.score.gaps,
)  # fmt: skip
BUNCHED = Measure(
    "bunched_share", "Buses bunched", "share", False,
    lambda t: t.score.bunched_share, lambda t: t.score.gaps,
)  # fmt: skip
TRIP_TIME = Measure(
    "trip_time_s", "Trip time", "s", False,
    lambda t: share(t.trip_s - t.published_trip_s, t.trips), lambda t: t.trips,
)  # fmt: skip
ON_TIME = Measure(
    "on_time_share", "On time", "share", True,
    lambda t: t.score.on_time_share, lambda t: t.score.timed,
)  # fmt: skip
CONNECTIONS = Measure(
    "connections_made_share", "Connections made", "share", True,
    lambda t: share(t.made, t.connections), lambda t: t.connections,
)  # fmt: skip
MEASURES = (EXCESS_WAIT, HEADWAY_CV, BUNCHED, TRIP_TIME, ON_TIME, CONNECTIONS)
