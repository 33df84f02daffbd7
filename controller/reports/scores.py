"""Regularity, excess wait and punctuality, as sums that add across stops, hours and routes."""

import math
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple
from numpy.typing import NDArray

from controller.engine.messages import Passing

EARLY_S, LATE_S = 60, 300
"""On time is from a minute early to five minutes late."""
BUNCHED_SHARE = 0.25
"""A bus is bunched when its gap is under this share of the planned one."""
FREQUENT_S = 1200
"""Up to this headway a line is judged by its gaps, and beyond it by its timetable."""
LONGEST_HEADWAY_S = 3600

Terms = NDArray[np.float64]


class Score(Struct, frozen=True):
    visits: float = 0
    gaps: float = 0
    gap_s: float = 0
    gap_s2: float = 0
    planned_s: float = 0
    planned_s2: float = 0
    error_s2: float = 0
    bunched: float = 0
    timed: float = 0
    early: float = 0
    late: float = 0
    late_s: float = 0

    @classmethod
    def of(cls, terms: Terms) -> Self:
        return cls(*terms.sum(axis=1).tolist())

    @classmethod
    def total(cls, scores: Iterable[Self]) -> Self:
        return cls(*map(sum, zip(*map(astuple, scores), strict=True)))

    @property
    def headway_s(self) -> float | None:
        return self.planned_s / self.gaps if self.gaps else None

    @property
    def headway_cv(self) -> float | None:
        """How far gaps stray from the planned ones, as a share of the mean planned gap."""
        return math.sqrt(self.error_s2 * self.gaps) / self.planned_s if self.planned_s else None

    @property
    def excess_wait_s(self) -> float | None:
        """For a rider who turns up at random, the mean wait beyond the timetable's."""
        if not (self.gap_s and self.planned_s):
            return None
        return (self.gap_s2 / self.gap_s - self.planned_s2 / self.planned_s) / 2

    @property
    def bunched_share(self) -> float | None:
        return share(self.bunched, self.gaps)

    @property
    def on_time_share(self) -> float | None:
        return share(self.timed - self.early - self.late, self.timed)

    @property
    def mean_late_s(self) -> float | None:
        return share(self.late_s, self.timed)


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def terms(visits: Sequence[Passing], unscheduled: frozenset[str]) -> Terms:
    """A row for each field of Score, and a column for each visit to one place, in time order.

    The planned gaps are those between the buses that were seen. A bus that the feed missed
    then lengthens the planned gap as well as the real one, and is not taken for a fault.
    `unscheduled` names the trips that run to a headway and have no published times.
    """
    times = np.array([visit.time for visit in visits])
    published = np.array([visit.published_at for visit in visits], dtype=np.float64)
    gaps, planned, timed = np.zeros(len(times)), np.full(len(times), np.inf), np.ones(len(times))
    gaps[1:], planned[1:] = np.diff(times), np.diff(np.sort(published))
    if unscheduled:
        for column, visit in enumerate(visits):
            if visit.trip in unscheduled:
                timed[column] = 0
                if planned[column] <= LONGEST_HEADWAY_S and visit.headway_s:
                    planned[column] = visit.headway_s
    counted = planned <= LONGEST_HEADWAY_S
    gaps[~counted] = planned[~counted] = 0
    late_s = (times - published) * timed
    return np.array(
        [
            np.ones(len(times)),
            counted,
            gaps,
            gaps**2,
            planned,
            planned**2,
            (gaps - planned) ** 2,
            gaps < BUNCHED_SHARE * planned,
            timed,
            late_s < -EARLY_S,
            late_s > LATE_S,
            late_s,
        ]
    )
