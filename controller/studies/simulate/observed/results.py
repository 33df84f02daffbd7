"""Means and savings from logged days, with intervals."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from datetime import date

import numpy as np

from controller.studies.simulate.intervals import Estimate, ratio
from controller.studies.simulate.measures import WAIT_WEIGHT
from controller.studies.simulate.observed.totals import Totals
from controller.studies.simulate.roster import Floats

Cells = Mapping[tuple[date, str], Totals]
"""One policy's totals, by day and route."""
Share = float | Mapping[str, float]
"""The share of riders who time their arrival: everywhere, or by route."""
FEWEST_UNITS = 3
"""Two days, or two routes, give an interval too wide to say anything."""


def _mixed(both: Floats, share: float) -> Floats:
    mixed: Floats = (1 - share) * both[0] + share * both[1]
    return mixed


RATIOS: dict[str, Callable[[Totals, float], tuple[Floats, Floats]]] = {
    "wait_s": lambda t, share: (_mixed(t.wait_s, share), t.riders),
    "ride_s": lambda t, share: (_mixed(t.ride_s, share), t.riders),
    "cost_s": lambda t, share: (_mixed(WAIT_WEIGHT * t.wait_s + t.ride_s, share), t.riders),
    "punctual": lambda t, _: (t.punctual, t.departures),
    "hold_s": lambda t, _: (t.hold_s, t.trips),
    "speed_kmh": lambda t, _: (3.6 * t.metres, t.located_s),
    "trip_s": lambda t, _: (t.trip_s, t.trips),
    "overrun": lambda t, _: (t.trip_s - t.planned_trip_s, t.planned_trip_s),
    "end_late_s": lambda t, _: (t.end_late_s, t.trips),
    "layover_s": lambda t, _: (t.layover_s, t.layovers),
    "late_for_next": lambda t, _: (t.late_for_next, t.layovers),
    "heard": lambda t, _: (t.heard, t.runs),
    "advisable": lambda t, _: (t.advisable, t.trips),
    "usually_timed": lambda t, _: (t.usually_timed, t.riders - t.connections),
}
COUNTS: dict[str, Callable[[Totals, float], Floats]] = {
    "riders": lambda t, _: t.riders,
    "left_behind": lambda t, _: np.zeros_like(t.riders),  # No bus is full.
    "stranded": lambda t, share: _mixed(t.stranded, share),
    "connections": lambda t, _: t.connections,
    "missed": lambda t, _: t.missed,
}


class Results:
    """One policy's days beside a baseline's. With no `routes`, a figure covers them all."""

    def __init__(self, cells: Cells, baseline: Cells) -> None:
        self._cells, self._baseline = cells, baseline

    def mean(self, measure: str, share: Share, routes: Collection[str] = ()) -> Estimate | None:
        return _estimate(self._cells, None, measure, share, routes)

    def change(self, measure: str, share: Share, routes: Collection[str] = ()) -> Estimate | None:
        return _estimate(self._cells, self._baseline, measure, share, routes)

    def saving(self, share: Share, routes: Collection[str] = ()) -> Estimate:
        """Seconds of rider cost, for each rider."""
        change = self.change("cost_s", share, routes) or Estimate(0.0, None)
        return Estimate(-change.mean, change.margin)

    def added_trip_s(self, routes: Collection[str] = ()) -> float:
        """From leaving the first stop to reaching the last."""
        return self._added("trip_s", routes)

    def ends_later_s(self, routes: Collection[str] = ()) -> float:
        """As well as the longer trip, this counts a later start."""
        return self._added("end_late_s", routes)

    def layover_lost_s(self, routes: Collection[str] = ()) -> float:
        return -self._added("layover_s", routes)

    def _added(self, measure: str, routes: Collection[str]) -> float:
        change = self.change(measure, 0.0, routes)
        return change.mean if change else 0.0


def unit_of(keys: Collection[tuple[date, str]]) -> str:
    """What an interval is taken over: the longest thing that there are enough of."""
    for name, place in (("days", 0), ("routes", 1)):
        if len({key[place] for key in keys}) >= FEWEST_UNITS:
            return name
    return "periods"


def _estimate(
    cells: Cells, baseline: Cells | None, measure: str, share: Share, routes: Collection[str]
) -> Estimate | None:
    keys = [key for key in cells if not routes or key[1] in routes]

    def sums(totals: Cells) -> Floats:
        """A row for each unit, of what is summed and then of what it is divided by."""
        rows = {
            key: _parts(
                totals[key], measure, share[key[1]] if isinstance(share, Mapping) else share
            )
            for key in keys
        }
        unit = "days" if measure in COUNTS else unit_of(keys)
        if unit == "periods":
            return np.vstack([parts.T for parts in rows.values()])
        grouped: dict[object, Floats] = defaultdict(lambda: np.zeros(3))
        for key, parts in rows.items():
            grouped[key[unit == "routes"]] += parts.sum(axis=1)
        return np.array(list(grouped.values()))

    if not keys or measure not in (*RATIOS, *COUNTS, "headway_cv"):
        return None
    terms = [_ratio_terms(measure, sums(t)) for t in (cells, baseline) if t is not None]
    return ratio(*terms)


def _parts(totals: Totals, measure: str, share: float) -> Floats:
    if measure == "headway_cv":
        return np.array([totals.gap_sum, totals.gaps, totals.gap_squares])
    if measure in COUNTS:
        return np.array([COUNTS[measure](totals, share)] * 3)
    summed, count = RATIOS[measure](totals, share)
    return np.array([summed, count, count])


def _ratio_terms(measure: str, sums: Floats) -> tuple[Floats, Floats]:
    total, count, squares = sums.T
    if measure in COUNTS:
        return total, np.ones(len(total))
    if measure == "headway_cv":
        spread = np.sqrt(np.maximum(squares * count - total**2, 0))
        return count * spread / np.maximum(total, 1e-9), count
    return total, count
