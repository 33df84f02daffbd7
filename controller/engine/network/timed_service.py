"""How closely a bus keeps to its published times: how early it may leave, and how late."""

import math
from collections.abc import Mapping

from controller.engine.network.headways import (
    FREQUENT_HEADWAY_S,
    LONG_GAP_S,
    Dropping,
    Headways,
    next_bus_at,
)
from controller.engine.network.schedule import Journey, Key, Schedule


def earliest_departure_at(journey: Journey, visit: int, timed_riders: bool) -> float:
    """The published time where the timetable is kept, or else the start of the on-time window.

    `timed_riders` is what `keeps_timetable` makes of the service. 0 if the bus may leave any time.
    """
    course, control = journey.course, journey.control(visit)
    if visit not in course.hubs and not course.regulates(visit, control):
        return 0.0
    if (keeps := control.keep_timetable) is not None:
        return journey.departure(visit) if keeps else 0.0
    if timed_riders:
        return journey.departure(visit)
    published = not journey.headway_s and journey.trip.pattern.timed[visit]
    return journey.departure(visit) - control.on_time_early_s if published else 0.0


def latest_on_time_at(journey: Journey, visit: int, keeps_timetable: bool) -> float:
    """The end of the on-time window, where holds for spacing must keep a bus within it."""
    control = journey.control(visit)
    keeps = keeps_timetable if control.keep_on_time is None else control.keep_on_time
    if not keeps or journey.headway_s:
        return math.inf
    return journey.departure(visit) + control.on_time_late_s


def keeps_timetable(
    schedule: Schedule,
    journey: Journey,
    visit: int,
    gaps: Headways,
    cancelled: Mapping[Key, Dropping],
) -> bool:
    """Whether riders count on the published time, so that the bus may not leave before it."""
    configured = journey.control(visit).keep_timetable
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
