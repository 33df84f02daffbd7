"""The planned gaps around a departure, and the bus that riders take if they miss this one."""

import heapq
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from typing import Protocol

from msgspec import Struct

from controller.engine.network.schedule import BREAK_IN_SERVICE_S, Board, Journey, Key, Schedule

FREQUENT_HEADWAY_S = 630
"""Up to about ten minutes apart, riders turn up without looking at the timetable."""
LONGEST_BOARDING_GAP_S = 600
"""Riders who time their arrival do not pile up for a whole headway."""
LONG_GAP_S = 2 * FREQUENT_HEADWAY_S
BoardRow = tuple[int, Journey, int]
"""A published time, with the journey and its visit."""


class Dropping(Protocol):
    def drops(self, visit: int) -> bool: ...


class Headways(Struct, frozen=True, gc=False):
    """The planned gaps at a checkpoint. None where there is no bus that side."""

    before_s: float | None
    after_s: float | None
    usual_s: float | None
    """The mean of the gaps around it."""
    place: int
    """The journey's place on the board."""
    board: Board


def headways(schedule: Schedule, journey: Journey, visit: int) -> Headways:
    board = schedule.departures(journey, journey.course.points[visit])
    times, due = board.times, journey.departure(visit)
    place, last = bisect_left(times, due), len(times) - 1
    low, high = place - 2 if place > 2 else 0, place + 2 if place + 2 < last else last
    usual = (times[high] - times[low]) / (high - low) if high > low else None
    if journey.headway_s:
        shared = min(journey.headway_s, usual or journey.headway_s)
        return Headways(shared, shared, shared, place, board)
    while place < last and times[place + 1] == due and board.journeys[place].key != journey.key:
        place += 1
    before = due - times[place - 1] if place else None
    after = times[place + 1] - due if place < last else None
    if place <= last and times[place] > due:
        # An extra trip is not on the board, and takes the place of the one before it.
        after, place = times[place] - due, max(place - 1, 0)
    if before is not None and before > BREAK_IN_SERVICE_S:
        before, usual = None, after if high > place + 1 and times[high] - due < LONG_GAP_S else None
    elif after is not None and after > BREAK_IN_SERVICE_S:
        after, usual = None, before if low < place - 1 and due - times[low] < LONG_GAP_S else None
    return Headways(before, after, usual, place, board)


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


def _departures(schedule: Schedule, journey: Journey, visit: int, step: int) -> Iterator[BoardRow]:
    """From this checkpoint on any service date, the nearest in time first."""
    due, point = journey.departure(visit), journey.course.points[visit]
    far = due + step * BREAK_IN_SERVICE_S
    days = [
        _along(schedule.departures(journey, point, ordinal - journey.key[0]), due, step)
        for ordinal in schedule.days_around(journey, min(due, far), max(due, far))
    ]
    return days[0] if len(days) == 1 else heapq.merge(*days, key=lambda one: abs(one[0] - due))


def _along(board: Board, due: int, step: int) -> Iterator[BoardRow]:
    times = board.times
    i = bisect_right(times, due) if step > 0 else bisect_left(times, due) - 1
    while 0 <= i < len(times) and abs(times[i] - due) <= BREAK_IN_SERVICE_S:
        yield times[i], board.journeys[i], board.visits[i]
        i += step
