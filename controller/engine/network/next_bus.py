"""The bus that riders take if they miss this one, and the one that they could have had before."""

import heapq
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from typing import Protocol

from controller.engine.network.schedule import BREAK_IN_SERVICE_S, Board, Journey, Key, Schedule

Departure = tuple[int, Journey, int]
"""A published time, with the journey and its visit."""


class Dropping(Protocol):
    def drops(self, visit: int) -> bool: ...


def next_bus_at(
    schedule: Schedule,
    journey: Journey,
    visit: int,
    cancelled: Mapping[Key, Dropping],
    everyone: bool = False,
    step: int = 1,
) -> int | None:
    """The departure by which most of this bus's later stops, or all, have had another bus.

    With a `step` of -1 it looks back. None if that takes until after a break in service.
    """
    wanted = _served(journey, visit, cancelled)
    left_over = 0 if everyone else (len(wanted) - 1) // 2
    for time, other, at in _departures(schedule, journey, visit, step):
        dropped = cancelled.get(other.key)
        if dropped is None or not dropped.drops(at):
            wanted = wanted - _served(other, at, cancelled)
            if len(wanted) <= max(left_over, 0):
                return time
    return None


def _served(journey: Journey, visit: int, cancelled: Mapping[Key, Dropping]) -> frozenset[str]:
    course, dropped = journey.course, cancelled.get(journey.key)
    if dropped is None:
        return course.onward[visit]
    return frozenset(
        station for at, station in course.sets_down.items() if at > visit and not dropped.drops(at)
    )


def _departures(schedule: Schedule, journey: Journey, visit: int, step: int) -> Iterator[Departure]:
    """From this checkpoint on any service date, the nearest in time first."""
    due, point = journey.departure(visit), journey.course.points[visit]
    far = due + step * BREAK_IN_SERVICE_S
    days = [
        _along(schedule.departures(journey, point, ordinal - journey.key[0]), due, step)
        for ordinal in schedule.days_around(journey, min(due, far), max(due, far))
    ]
    return days[0] if len(days) == 1 else heapq.merge(*days, key=lambda one: abs(one[0] - due))


def _along(board: Board, due: int, step: int) -> Iterator[Departure]:
    times = board.times
    i = bisect_right(times, due) if step > 0 else bisect_left(times, due) - 1
    while 0 <= i < len(times) and abs(times[i] - due) <= BREAK_IN_SERVICE_S:
        yield times[i], board.journeys[i], board.visits[i]
        i += step
