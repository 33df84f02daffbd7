"""Just short of its last stop, a bus has nobody further on to wait for."""

from controller.engine.decide.limits.case import NO_HOLD, NO_LIMIT, Case

WALKABLE_S = 150
"""A ride published as one or two minutes is a few hundred metres, and few wait for one."""


def nearly_there(case: Case, wanted_at: float) -> float:
    journey, index = case.journey, case.visit.index
    if journey.course.control.keep_timetable and wanted_at <= case.slot.published_at:
        # The agency has said outright that no bus leaves early.
        return NO_LIMIT
    left_s = journey.arrival(case.state.last_stop(journey)) - journey.departure(index)
    return NO_HOLD if index and left_s < WALKABLE_S else NO_LIMIT
