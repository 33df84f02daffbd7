"""The virtual schedule: where a bus ought to be at a checkpoint, and what it must wait for."""

from bisect import bisect_left

from msgspec import Struct

from controller.engine.schedule import BREAK_IN_SERVICE_S, Board, Journey, Schedule
from controller.engine.state import Call, Run

FREQUENT_HEADWAY_S = 630
"""Up to about ten minutes apart, riders turn up without looking at the timetable."""
LONGEST_BOARDING_GAP_S = 600
"""Riders who time their arrival do not pile up for a whole headway."""
LONG_GAP_S = 2 * FREQUENT_HEADWAY_S
LAYOVER_S = 180


class Slot(Struct, frozen=True, gc=False):
    published_at: int
    departure_at: float
    """The virtual departure."""
    deviation_s: float
    """The arrival less the virtual arrival."""
    before_s: float | None
    """The planned headways before and after this bus."""
    after_s: float | None
    usual_s: float | None
    """The mean planned headway around it."""
    place: int
    board: Board
    beta: float
    boarded_at: float
    """The end of expected boarding."""
    keeps_timetable: bool
    layover: bool

    @property
    def earliest_at(self) -> float:
        """The bus may not leave before this."""
        return self.published_at if self.keeps_timetable or self.layover else 0.0


def headways(
    schedule: Schedule, journey: Journey, visit: int
) -> tuple[float | None, float | None, float | None, int, Board]:
    """The planned headways before, after and around a journey, and its place on the board."""
    board = schedule.departures(journey, journey.course.points[visit])
    times, due = board.times, journey.departure(visit)
    place, last = bisect_left(times, due), len(times) - 1
    low, high = place - 2 if place > 2 else 0, place + 2 if place + 2 < last else last
    usual = (times[high] - times[low]) / (high - low) if high > low else None
    if journey.headway_s:
        shared = min(journey.headway_s, usual or journey.headway_s)
        return shared, shared, shared, place, board
    while place < last and times[place + 1] == due and board.journeys[place].key != journey.key:
        place += 1
    before = due - times[place - 1] if place else None
    after = times[place + 1] - due if place < last else None
    if before is not None and before > BREAK_IN_SERVICE_S:
        before, usual = None, after if high > place + 1 and times[high] - due < LONG_GAP_S else None
    elif after is not None and after > BREAK_IN_SERVICE_S:
        after, usual = None, before if low < place - 1 and due - times[low] < LONG_GAP_S else None
    return before, after, usual, place, board


def keeps_timetable(journey: Journey, usual_s: float | None, after_s: float | None) -> bool:
    configured = journey.course.control.keep_timetable
    if configured is not None or journey.headway_s:
        return bool(configured)
    # However frequent the line, riders count on a bus that has no other close behind it.
    return (
        usual_s is None or usual_s > FREQUENT_HEADWAY_S or after_s is None or after_s > LONG_GAP_S
    )


def find_slot(
    schedule: Schedule,
    journey: Journey,
    run: Run,
    visit: int,
    arrived_at: float,
    leader: Call | None,
) -> Slot:
    course, control = journey.course, journey.course.control
    before_s, after_s, usual_s, place, board = headways(schedule, journey, visit)
    published_at = journey.departure(visit)
    departure_at = published_at + run.shift_s
    dwell_s = published_at - journey.arrival(visit)
    beta, slack_s = control.beta, control.slack_s
    if visit and course.calibrated[leg := course.leg_of[visit - 1]]:
        known = course.profile_leg(leg, journey.key[2] + journey.trip.departures[course.marks[leg]])
        # What the configuration says outright outranks what was fitted.
        if known and known.beta is not None and "beta" not in control.model_fields_set:
            beta = known.beta
        if known and known.slack_s is not None and "slack_s" not in control.model_fields_set:
            slack_s = max(known.slack_s, 0.0)
    planned_s = after_s if before_s is None else before_s
    if planned_s is None or planned_s > LONGEST_BOARDING_GAP_S:
        planned_s = LONGEST_BOARDING_GAP_S
    gap_s = planned_s
    if leader is not None and visit and planned_s < LONGEST_BOARDING_GAP_S:
        gap_s = min(arrived_at - leader.order_at, LONGEST_BOARDING_GAP_S)
    if visit == 0:
        deviation_s = max(arrived_at - departure_at, 0.0)
    else:
        deviation_s = arrived_at - departure_at + (dwell_s or beta * planned_s + slack_s)
    boarding_s = beta * gap_s
    return Slot(
        published_at,
        departure_at,
        deviation_s,
        before_s,
        after_s,
        usual_s,
        place,
        board,
        beta,
        arrived_at + boarding_s,
        keeps_timetable(journey, usual_s, after_s),
        visit == 0 or dwell_s > max(LAYOVER_S, boarding_s + control.max_hold_s),
    )
