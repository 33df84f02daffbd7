"""Regularity, excess wait and punctuality, as sums that add across stops, hours and routes."""

import math
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple
from numpy.typing import NDArray

from controller.engine.messages import StopEvent
from controller.measures.absences import Absence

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
    # The rest count every gap between buses that were seen, even with an unheard one in it.
    due_gaps: float = 0
    due_s: float = 0
    due_s2: float = 0
    heard_s: float = 0
    heard_s2: float = 0

    @classmethod
    def of(cls, terms: Terms) -> Self:
        return cls(*terms.sum(axis=1).tolist())

    @classmethod
    def total(cls, scores: Iterable[Self]) -> Self:
        return cls(*map(sum, zip(*map(astuple, scores), strict=True)))

    @property
    def headway_s(self) -> float | None:
        return share(self.due_s, self.due_gaps)

    @property
    def headway_cv(self) -> float | None:
        """How far gaps stray from the planned ones, as a share of the mean planned gap."""
        return math.sqrt(self.error_s2 * self.gaps) / self.planned_s if self.planned_s else None

    @property
    def excess_wait_s(self) -> float | None:
        """For a rider who turns up at random, the mean wait beyond the timetable's."""
        return _excess_wait_s(self.gap_s, self.gap_s2, self.planned_s, self.planned_s2)

    @property
    def excess_wait_at_worst_s(self) -> float | None:
        """The same, if no bus that went unheard ran."""
        return _excess_wait_s(self.heard_s, self.heard_s2, self.due_s, self.due_s2)

    @property
    def bunched_share(self) -> float | None:
        return share(self.bunched, self.gaps)

    @property
    def on_time_share(self) -> float | None:
        return share(self.timed - self.early - self.late, self.timed)

    @property
    def mean_late_s(self) -> float | None:
        return share(self.late_s, self.timed)


BUNCHED_ROW = Score.__struct_fields__.index("bunched")


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _excess_wait_s(gap_s: float, gap_s2: float, due_s: float, due_s2: float) -> float | None:
    return (gap_s2 / gap_s - due_s2 / due_s) / 2 if gap_s and due_s else None


def terms(
    visits: Sequence[StopEvent], unscheduled: frozenset[str], absent: Sequence[Absence] = ()
) -> Terms:
    """A row for each field of Score, and a column for each visit to one place, in time order.

    A cancelled bus leaves a gap, which is set against the planned ones that it spans. A gap with
    an unheard bus in it is unknown, and is left out. `unscheduled` names the trips that run to a
    headway and have no published times.
    """
    count = len(visits)
    times = np.array([visit.time for visit in visits])
    published = np.array([visit.published_at for visit in visits], dtype=np.float64)
    gaps, timed = np.diff(times, prepend=times[0]), np.ones(count)
    parts, due_s, due_s2, unheard, breaks = _planned(published, absent)
    if unscheduled:
        for column, visit in enumerate(visits):
            if visit.trip in unscheduled:
                timed[column] = 0
                if visit.headway_s:
                    due_s[column], due_s2[column] = visit.headway_s, visit.headway_s**2
                    parts[column] = 1
    in_service = (breaks == 0) & (np.arange(count) > 0)
    known = in_service & (unheard == 0)
    planned, planned2 = (sums / np.maximum(parts, 1) for sums in (due_s, due_s2))
    late_s = (times - published) * timed
    between = [gaps, gaps**2, planned, planned2, (gaps - planned) ** 2]
    return np.array(
        [
            np.ones(count),
            known,
            *(known * row for row in (*between, gaps < BUNCHED_SHARE * planned)),
            timed,
            late_s < -EARLY_S,
            late_s > LATE_S,
            late_s,
            *(in_service * row for row in (parts, due_s, due_s2, gaps, gaps**2)),
        ]
    )


def _planned(published: Terms, absent: Sequence[Absence]) -> Terms:
    """Of the planned gaps between each bus seen and the one before, in the timetable's order:
    their number, sum and sum of squares, the unheard buses, and the breaks in service.
    """
    count = len(published)
    due = np.concatenate([published, [each.due_at for each in absent]])
    unheard = np.array([False] * count + [not each.cancelled for each in absent])
    order = np.argsort(due, kind="stable")
    column, planned = np.cumsum(order < count)[:-1], np.diff(due[order])
    rows = (
        np.ones(len(planned)),
        planned,
        planned**2,
        unheard[order][1:],
        planned > LONGEST_HEADWAY_S,
    )
    sums = [np.bincount(column, row, count + 1)[:count] for row in rows]
    return np.array(sums, dtype=np.float64)
