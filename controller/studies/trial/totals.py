"""The score of each route in each of its periods, added up a service date at a time."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import median

import numpy as np

from controller.measures.routes import ScoredRoute, scored_routes
from controller.measures.scores import Dated, Score, scores_by
from controller.measures.visits import VisitTable
from controller.settings.trial import Period

MOST_LEFT_OUT = 0.5
"""The share of a short period that its first round trip may take."""


class Ledger:
    def __init__(self, periods: Mapping[str, Sequence[Period]]) -> None:
        self._periods = periods
        self._counted_from = {
            r: np.array([p.start for p in own], float) for r, own in periods.items()
        }
        self.totals = {route: [Score()] * len(own) for route, own in periods.items()}
        """By route, a score for each of its periods."""
        self.names: dict[str, str] = {}

    def add(self, day: VisitTable) -> None:
        for scored in scored_routes(day):
            if self._periods.get(scored.route.id):
                self.names[scored.route.id] = scored.route.name
                self._add(scored)

    def _add(self, scored: ScoredRoute) -> None:
        route = scored.route.id
        periods, totals = self._periods[route], self.totals[route]
        settled_at = np.maximum(self._counted_from[route], _settled_at(scored, periods))
        self._counted_from[route], counted_from = settled_at, settled_at.tolist()

        def period_of(item: Dated) -> int | None:
            number = bisect_right(counted_from, item.time) - 1
            return number if number >= 0 and item.time < periods[number].end else None

        for number, score in scores_by(scored.terms, period_of).items():
            if number is not None:
                totals[number] = Score.total([totals[number], score])


def _settled_at(scored: ScoredRoute, periods: Sequence[Period]) -> np.ndarray:
    """The first round trip is left out of each period that begins while buses are out.

    That is so even if the mode stays the same, as what is counted must not depend on the lot.
    """
    starts, ends = np.array([(period.start, period.end) for period in periods], float).T
    stops = (stop for direction in scored.directions for stop in direction.checkpoints)
    due = np.sort([v.published_at for s in stops for v in s.visits])
    round_trip_s = _round_trip_s(scored)
    out = np.searchsorted(due, starts) > np.searchsorted(due, starts - round_trip_s)
    return np.asarray(starts + out * np.minimum(round_trip_s, MOST_LEFT_OUT * (ends - starts)))


def _round_trip_s(scored: ScoredRoute) -> float:
    """The published time out and back."""
    lengths_s: dict[int, list[int]] = defaultdict(list)
    for corridor in (direction.corridor for direction in scored.directions):
        lengths_s[corridor.main.direction].append(corridor.length_s)
    return sum(
        sum(sorted(each)[-2:]) if direction < 0 else median(each)
        for direction, each in lengths_s.items()
    )
