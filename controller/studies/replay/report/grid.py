"""One direction's scores by checkpoint and hour, on the scale that suits its service."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from controller.measures.scores import FREQUENT_S, Dated, Score, scores_by
from controller.measures.stops import ScoredDirection, ScoredStop
from controller.report import figures
from feeds.timetable import Timetable

LEAST_SAMPLES = 2
CV_STEPS = (0.2, 0.3, 0.5, 0.75)
LATE_STEPS_S = (90, 180, 300, 600)
EARLY_WEIGHT = 3
"""An early bus leaves riders behind, which costs them more than a late one."""


@dataclass(frozen=True, slots=True)
class Scale:
    """Riders of a frequent line feel its gaps. The others feel the timetable."""

    frequent: bool

    @property
    def steps(self) -> tuple[float, ...]:
        """The trouble at which each shade begins."""
        return CV_STEPS if self.frequent else LATE_STEPS_S

    def trouble(self, score: Score) -> float | None:
        """Higher is worse. None if too few buses were seen."""
        if self.frequent:
            return score.headway_cv if score.gaps >= LEAST_SAMPLES else None
        late_s = score.mean_late_s
        return None if late_s is None else max(late_s, -EARLY_WEIGHT * late_s)

    def level(self, score: Score) -> int | None:
        """From 0 to 4, for shading."""
        trouble = self.trouble(score)
        return None if trouble is None else sum(trouble >= step for step in self.steps)

    def text(self, score: Score) -> str:
        if self.trouble(score) is None:
            return ""
        if self.frequent:
            return figures.ratio(score.headway_cv)
        return figures.signed_minutes(score.mean_late_s)


@dataclass(frozen=True, slots=True)
class Grid:
    direction: ScoredDirection
    scale: Scale
    score: Score
    rows: list[tuple[ScoredStop, dict[int, Score]]]
    hours: dict[int, Score]
    """Every hour of the service day from the first to the last that was seen."""
    hour_of: Callable[[Dated], int]


def by_hour(direction: ScoredDirection, timetable: Timetable) -> Grid:
    day_start = cache(timetable.day_start)

    def hour_of(visit: Dated) -> int:
        return int(visit.time - day_start(visit.service_date)) // 3600

    rows = [
        (place, dict(sorted(scores_by([place.terms], hour_of).items())))
        for place in direction.checkpoints
    ]
    seen = {hour for _, cells in rows for hour in cells}
    hours = {
        hour: Score.total(cells[hour] for _, cells in rows if hour in cells)
        for hour in range(min(seen), max(seen) + 1)
    }
    score = Score.total(hours.values())
    frequent = not score.timed or (score.headway_s or np.inf) <= FREQUENT_S
    return Grid(direction, Scale(frequent), score, rows, hours, hour_of)
