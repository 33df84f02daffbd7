"""Whether riders count on a bus's published time, so that it may not leave early."""

from collections.abc import Mapping

from controller.engine.network.headways import FREQUENT_HEADWAY_S, LONG_GAP_S, Headways
from controller.engine.network.next_bus import Dropping, next_bus_at
from controller.engine.network.schedule import Journey, Key, Schedule


def keeps_timetable(
    schedule: Schedule,
    journey: Journey,
    visit: int,
    gaps: Headways,
    cancelled: Mapping[Key, Dropping],
) -> bool:
    configured = journey.course.control.keep_timetable
    if configured is not None or journey.headway_s:
        return bool(configured)
    if gaps.usual_s is None or gaps.usual_s > FREQUENT_HEADWAY_S or gaps.after_s is None:
        return True
    # However frequent the line, riders count on a bus with no other close behind for their stop.
    behind = gaps.board.journeys[gaps.place + 1]
    if behind.course is journey.course and gaps.after_s and behind.key not in cancelled:
        return gaps.after_s > LONG_GAP_S
    due = journey.departure(visit)
    next_at = next_bus_at(schedule, journey, visit, cancelled, everyone=True)
    if next_at is None or next_at - due > LONG_GAP_S:
        return True
    if next_at - due <= max(gaps.after_s, FREQUENT_HEADWAY_S):
        return False
    # A branch that is thin by plan has riders who know its times. One cancellation makes none.
    planned_at = next_bus_at(schedule, journey, visit, {}, everyone=True)
    return planned_at is None or planned_at - due > max(gaps.after_s, FREQUENT_HEADWAY_S)
