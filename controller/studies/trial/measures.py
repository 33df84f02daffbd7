"""The measures that a trial compares, and how each is read from a period's totals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.measures.scores import Floats, Score, share

RANGES = {"s": (-math.inf, math.inf), "ratio": (0, math.inf), "share": (0, 1)}
"""The least and the most that a measure in each unit can be."""


@dataclass(frozen=True, slots=True)
class Measure:
    key: str
    label: str
    unit: Literal["s", "ratio", "share"]
    more_is_better: bool
    value: Callable[[Score], float | None]
    weight: Callable[[Score], float]
    """How much a period's value rests on."""

    def of(self, periods: Sequence[Score]) -> tuple[Floats, Floats]:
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
    lambda t: t.excess_wait_s, lambda t: t.planned_s,
)  # fmt: skip
HEADWAY_CV = Measure(
    "headway_cv", "Headway CV", "ratio", False,
    lambda t: t.headway_cv, lambda t: t.gaps,
)  # fmt: skip
BUNCHED = Measure(
    "bunched_share", "Buses bunched", "share", False,
    lambda t: t.bunched_share, lambda t: t.gaps,
)  # fmt: skip
TRIP_TIME = Measure(
    "trip_time_s", "Trip time", "s", False,
    lambda t: share(t.total_trip_s - t.published_trip_s, t.whole_trips), lambda t: t.whole_trips,
)  # fmt: skip
ON_TIME = Measure(
    "on_time_share", "On time", "share", True,
    lambda t: t.on_time_share, lambda t: t.timed,
)  # fmt: skip
START_DELAY = Measure(
    "start_delay_s", "Start delay", "s", False, lambda t: t.start_delay_s, lambda t: t.starts
)
CONNECTIONS = Measure(
    "connections_made_share", "Connections made", "share", True,
    lambda t: share(t.feeders_met, t.feeders), lambda t: t.feeders,
)  # fmt: skip
MEASURES = (EXCESS_WAIT, HEADWAY_CV, BUNCHED, TRIP_TIME, ON_TIME, START_DELAY, CONNECTIONS)
