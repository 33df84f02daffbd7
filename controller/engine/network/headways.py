"""The planned gaps around a departure."""

from bisect import bisect_left

from msgspec import Struct

from controller.engine.network.schedule import BREAK_IN_SERVICE_S, Board, Journey, Schedule

FREQUENT_HEADWAY_S = 630
"""Up to about ten minutes apart, riders turn up without looking at the timetable."""
LONGEST_BOARDING_GAP_S = 600
"""Riders who time their arrival do not pile up for a whole headway."""
LONG_GAP_S = 2 * FREQUENT_HEADWAY_S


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
