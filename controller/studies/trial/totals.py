"""Adding up what happened on each route in each of its periods, a service date at a time."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import median
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from controller.engine.messages import StopEvent
from controller.measures.places import Direction, directions
from controller.measures.scores import Score
from controller.measures.tally import Tally
from controller.settings.trial import Period
from controller.store.history.archive import Day

Floats = NDArray[np.float64]
NO_CONNECTION = ("cancelled", "silent")
"""A feeder that never came, or was not heard, says nothing of the bus that was to wait."""
MOST_LEFT_OUT = 0.5
"""The share of a short period that its first round trip may take."""


class Totals(NamedTuple):
    score: Score = Score()
    trips: float = 0
    trip_s: float = 0
    published_trip_s: float = 0
    connections: float = 0
    made: float = 0
    answered: float = 0
    """Holds whose bus was seen to leave."""
    obeyed: float = 0
    cancelled: float = 0
    """Checkpoint visits."""

    @classmethod
    def total(cls, parts: Iterable[Self]) -> Self:
        scores, *rest = zip(cls(), *parts, strict=True)
        return cls(Score.total(scores), *map(sum, rest))


_SCORE = len(Score.__struct_fields__)
_COLUMN = {name: _SCORE + place for place, name in enumerate(Totals._fields[1:])}


class Ledger:
    def __init__(self, periods: Mapping[str, Sequence[Period]]) -> None:
        self._routes = {route: _Route(own) for route, own in periods.items()}
        self.names: dict[str, str] = {}

    def add(self, day: Day) -> None:
        tally = Tally(day.timetable)
        tally.add(day.outcome)
        found = {r: ways for r, ways in directions(tally).items() if r in self._routes}
        left_at = {}
        for name, ways in found.items():
            route, self.names[name] = self._routes[name], day.timetable.routes[name].name
            places = [place for way in ways for place in way.checkpoints]
            route.settle([v.published_at for p in places for v in p.visits], _round_trip_s(ways))
            for place in places:
                route.add([visit.time for visit in place.visits], 0, place.terms.T)
                cancelled_at = [each.due_at for each in place.absent if each.cancelled]
                route.add(cancelled_at, _COLUMN["cancelled"], np.ones((len(cancelled_at), 1)))
                for visit in place.visits:
                    if visit.type == "departure":
                        left_at[visit.trip, visit.stop, visit.published_at] = visit.time
            for first, last in (ends for way in ways for ends in _trip_ends(way, tally)):
                times = [1, last.time - first.time, last.published_at - first.published_at]
                route.add([first.time], _COLUMN["trips"], np.array([times]))
        for each in tally.connections.values():
            time = left_at.get((each.trip, each.stop, each.published_at))
            if time is not None and each.route in found and each.why not in NO_CONNECTION:
                # In shadow the advice may have waited, but what counts is whether the bus did.
                made = each.state == "made" and (each.feeder_expected_at or 0) <= time + 1
                self._routes[each.route].add([time], _COLUMN["connections"], np.array([[1, made]]))
        for hold in tally.holds.values():
            if hold.route in found and hold.obeyed is not None:
                answer = np.array([[1, hold.obeyed]])
                self._routes[hold.route].add([hold.depart_at], _COLUMN["answered"], answer)

    def totals(self, route: str) -> list[Totals]:
        """One for each of its periods."""
        rows = self._routes[route].sums.tolist()
        return [Totals(Score(*row[:_SCORE]), *row[_SCORE:]) for row in rows]


class _Route:
    def __init__(self, periods: Sequence[Period]) -> None:
        self._starts = np.array([period.start for period in periods], dtype=np.float64)
        self._ends = np.array([period.end for period in periods], dtype=np.float64)
        self._counted_from = self._starts.copy()
        self.sums = np.zeros((len(periods), _SCORE + len(_COLUMN)))

    def settle(self, due_at: Sequence[float], round_trip_s: float) -> None:
        """Leave out the first round trip of each period that begins while buses are out.

        That is so even if the mode stays the same, as what is counted must not depend on the lot.
        """
        due = np.sort(due_at)
        out = np.searchsorted(due, self._starts) > np.searchsorted(due, self._starts - round_trip_s)
        settling_s = np.minimum(round_trip_s, MOST_LEFT_OUT * (self._ends - self._starts))
        self._counted_from = np.maximum(self._counted_from, self._starts + out * settling_s)

    def add(self, times: Sequence[float], column: int, rows: Floats) -> None:
        at = np.array(times)
        period = np.maximum(np.searchsorted(self._starts, at, side="right") - 1, 0)
        counted = (self._counted_from[period] <= at) & (at < self._ends[period])
        np.add.at(self.sums[:, column : column + rows.shape[1]], period[counted], rows[counted])


def _round_trip_s(ways: Sequence[Direction]) -> float:
    """The published time out and back."""
    lengths_s: dict[int, list[int]] = defaultdict(list)
    for direction in ways:
        lengths_s[direction.way.main.direction].append(direction.way.length_s)
    return sum(
        sum(sorted(each)[-2:]) if way < 0 else median(each) for way, each in lengths_s.items()
    )


def _trip_ends(direction: Direction, tally: Tally) -> list[tuple[StopEvent, StopEvent]]:
    """The first and last visits of each run that was seen at both ends of what the feed covers."""
    runs: dict[tuple[str, int], list[StopEvent]] = defaultdict(list)
    for place in direction.checkpoints + direction.ends:
        for visit in place.visits:
            runs[visit.trip, visit.start_s].append(visit)
    by_pattern = defaultdict(list)
    for (trip, _), visits in runs.items():
        visits.sort(key=lambda visit: visit.index)
        by_pattern[tally.timetable.trips[trip].pattern].append((visits[0], visits[-1]))
    found = []
    for ends in by_pattern.values():
        whole = min(first.index for first, _ in ends), max(last.index for _, last in ends)
        found += [(a, b) for a, b in ends if (a.index, b.index) == whole and a is not b]
    return found
