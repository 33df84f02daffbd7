"""Live less shadow, with the interval that a permutation test leaves standing.

A change is in the interval if, once it is taken off the live periods, the real lots look like
any other way in which they could have fallen (Rosenbaum's covariance adjustment). Each shuffle
stops looking different at one size of change, so the ends are quantiles of those sizes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from controller.measures.scores import Floats
from controller.studies.trial.design import TAIL, Design
from controller.studies.trial.weather import margin_for_spells, widen

NEARLY_NONE = 1e-9


class Change(Struct, frozen=True):
    """All None if nothing was measured. The ends alone are None if too little was."""

    change: float | None = None
    low: float | None = None
    high: float | None = None
    shadow: float | None = None
    live: float | None = None

    @property
    def sign(self) -> int:
        """Which way it went, or 0 if the data cannot tell."""
        if self.low is None or self.high is None:
            return 0
        return (self.low > 0) - (self.high < 0)


@dataclass(frozen=True, slots=True)
class Contrast:
    """One measure on one route."""

    change: float
    shadow: float
    weight: float
    noise: Floats
    """For each shuffle, the change that it finds in what the real lots leave unexplained."""
    moved: Floats
    """And the share of a true change that it would miss: 0 for the real lots."""
    periods: Floats
    """A column for each period, with the rows that `margin_for_spells` describes."""


def contrast(design: Design, values: Floats, weights: Floats) -> Contrast | None:
    """None if no stratum has a value in both modes."""

    def within(groups: NDArray[np.intp], column: Floats) -> Floats:
        sums, counts = (np.bincount(groups, each) for each in (column * weights, weights))
        return column - (sums / np.maximum(counts, NEARLY_NONE))[groups]

    live = design.live.astype(np.float64)
    arm, outcome = (weights * within(design.strata, column) for column in (live, values))
    spread = float(live @ arm)
    if spread <= NEARLY_NONE * weights.sum():
        return None
    change = float(live @ outcome) / spread
    found = design.shuffled @ np.stack([outcome - change * arm, arm], axis=1) / spread
    shadow = float(np.average(values - change * live, weights=weights))
    days, parts = np.array([(slot.day.toordinal(), slot.part) for slot in design.slots]).T
    periods = np.array([days, live, weights, within(2 * parts + design.live, values)])
    return Contrast(change, shadow, float(weights.sum()), found[:, 0], 1 - found[:, 1], periods)


def combine(routes: Sequence[Contrast], least: float, most: float) -> Change:
    """Each route counts for as much as was measured on it."""
    if not routes:
        return Change()
    weights = np.array([route.weight for route in routes])
    change, shadow, noise, moved = (
        np.average([getattr(route, name) for route in routes], axis=0, weights=weights)
        for name in ("change", "shadow", "noise", "moved")
    )
    # A shuffle that is the same as the real lots rules out no change, however large.
    differs = moved > NEARLY_NONE
    sizes = np.sort(change - noise[differs] / moved[differs])
    spare = int(TAIL * len(moved)) - int((~differs).sum())
    ends: list[float | None] = [None, None]
    if spare >= 0:
        margin = margin_for_spells(np.hstack([route.periods for route in routes]), float(change))
        ends = [widen(float(change), end, margin) for end in sizes[[spare, -1 - spare]]]
    # The change is of matched periods and the level of all, so together they can overshoot.
    shadow = np.clip(shadow, least - np.minimum(change, 0), most - np.maximum(change, 0))
    figures = (change, *ends, shadow, shadow + change)
    return Change(*(None if each is None else round(float(each), 4) + 0.0 for each in figures))
