"""Several ways of running the same days, and what each gains over another, with intervals."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from operator import attrgetter
from statistics import fmean, stdev
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from controller.measures.scores import Dated, Floats, Score

PERIOD_H = 2
"""Longer than most round trips, so that one period's luck says little of the next one's."""
FEWEST_LONG_PERIODS = 6
"""With fewer, Student's interval is so wide that single hours serve better."""
FEWEST_UNITS = 3
"""Two days, or two routes, give an interval too wide to say anything."""
WORTHWHILE_S = 10.0
"""Of rider cost: about 1% of a usual journey's. Less is not worth anyone's attention."""

Measure = str | Callable[[Score], float | None]
"""A property of Score, or a field of it, which is then a count for each day."""


class ScoreCell(NamedTuple):
    day: Hashable
    """A service date, or the seed of an invented day."""
    route: str = ""
    hour: int = 0
    """In which the trips were due to start."""


Cells = Mapping[ScoreCell, Score]


def hour_of_start(item: Dated) -> int:
    return item.start_s // 3600


class Estimate(Struct, frozen=True):
    mean: float
    margin: float | None
    """Half the width of the 95% interval. None if there was only one thing to take it over."""

    @property
    def is_clear(self) -> bool:
        """Of a saving: worth having, and more than luck."""
        return self.mean >= WORTHWHILE_S and self.margin is not None and self.mean > self.margin

    def text(self, digits: int = 1, scale: float = 1.0) -> str:
        margin = "" if self.margin is None else f" ± {self.margin * abs(scale):.{digits}f}"
        return f"{self.mean * scale:z.{digits}f}{margin}"


def estimate(values: Iterable[float | None]) -> Estimate | None:
    """The mean of independent values, with Student's interval."""
    from scipy.special import stdtrit

    known = [value for value in values if value is not None]
    if len(known) < 2:
        return Estimate(known[0], None) if known else None
    student = float(stdtrit(len(known) - 1, 0.975))
    return Estimate(fmean(known), student * stdev(known) / math.sqrt(len(known)))


class _Units(NamedTuple):
    whole: Score
    own: dict[Hashable, Score]
    rest: dict[Hashable, Score]
    """The whole without each unit."""


class Comparison:
    """`cells` has the scores of each option, such as a law. The first option is the baseline.

    With no `routes`, a figure covers them all. Invented days are `seeded`.
    """

    def __init__(self, cells: Mapping[str, Cells], seeded: bool = False) -> None:
        self.cells, self._seeded = cells, seeded
        self.options = list(cells)
        self.baseline = self.options[0]
        self._known: dict[tuple[str, tuple[str, ...], str], _Units] = {}

    def unit(self, routes: Collection[str] = ()) -> str:
        """What an interval is taken over: the longest thing that there are enough of."""
        cells = [cell for cell in self.cells[self.baseline] if not routes or cell.route in routes]
        if self._seeded or len({cell.day for cell in cells}) >= FEWEST_UNITS:
            return "days"
        return "routes" if len({cell.route for cell in cells}) >= FEWEST_UNITS else "periods"

    def score(self, option: str, routes: Collection[str] = ()) -> Score:
        return self._units(option, routes, "days").whole

    def days(self, routes: Collection[str] = ()) -> int:
        return len(self._units(self.baseline, routes, "days").own)

    def mean(self, option: str, measure: Measure, routes: Collection[str] = ()) -> Estimate | None:
        return self._estimate({option: 1}, measure, routes)

    def change(
        self, option: str, measure: Measure, routes: Collection[str] = (), baseline: str = ""
    ) -> Estimate | None:
        """It is taken unit by unit, which cancels what the two options have in common."""
        signs = {baseline or self.baseline: -1}
        signs[option] = signs.get(option, 0) + 1
        return self._estimate(signs, measure, routes)

    def saving(
        self,
        option: str,
        routes: Collection[str] = (),
        baseline: str = "",
        timed_share: float | None = None,
    ) -> Estimate:
        """Seconds of rider cost, for each rider, or what they would be at another timed share."""

        def cost_s(score: Score) -> float | None:
            return score.cost_s if timed_share is None else score.cost_if_timed_s(timed_share)

        change = self.change(option, cost_s, routes, baseline) or Estimate(0.0, None)
        return Estimate(0.0 - change.mean, change.margin)

    def _estimate(
        self, signs: Mapping[str, int], measure: Measure, routes: Collection[str]
    ) -> Estimate | None:
        """The margin is the jackknife's: it comes from leaving out each unit in turn."""
        read = attrgetter(measure) if isinstance(measure, str) else measure
        daily = measure in Score.__struct_fields__
        unit = "days" if daily else self.unit(routes)
        options = [self._units(option, routes, unit) for option in signs]

        def signed(scores: Iterable[Score]) -> float | None:
            values = list(map(read, scores))
            pairs = zip(signs.values(), values, strict=True)
            return None if None in values else sum(sign * (value or 0) for sign, value in pairs)

        own = {key: signed(o.own.get(key, Score()) for o in options) for key in options[0].own}
        if daily:
            return estimate(own.values())
        whole = signed(option.whole for option in options)
        used = [key for key, value in own.items() if value is not None]
        rests = (signed(o.rest[key] for o in options) for key in used) if used[1:] else ()
        spread = estimate(None if rest is None else (len(used) - 1) * rest for rest in rests)
        margin = spread.margin if spread else None
        # Rounded, so that the same figure summed in two orders is the same.
        return None if whole is None else Estimate(round(whole, 9) + 0.0, margin)

    def _units(self, option: str, routes: Collection[str], unit: str) -> _Units:
        name = option, tuple(routes), unit
        if name not in self._known:
            cells = {c: s for c, s in self.cells[option].items() if not routes or c.route in routes}
            hours = sum(not routes or cell.route in routes for cell in self.cells[self.baseline])
            span_h = PERIOD_H if hours >= PERIOD_H * FEWEST_LONG_PERIODS else 1
            sums: dict[Hashable, Floats] = defaultdict(lambda: np.array(astuple(Score()), float))
            for cell, score in cells.items():
                period = cell._replace(hour=cell.hour // span_h)
                sums[{"days": cell.day, "routes": cell.route}.get(unit, period)] += astuple(score)
            whole = sum(sums.values(), np.array(astuple(Score()), float))
            self._known[name] = _Units(
                Score(*whole.tolist()),
                {key: Score(*own.tolist()) for key, own in sums.items()},
                {key: Score(*(whole - own).tolist()) for key, own in sums.items()},
            )
        return self._known[name]
