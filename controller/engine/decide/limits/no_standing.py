"""An agency can bar or limit standing at a stop, as in a tunnel or a busy bay."""

from controller.engine.decide.limits.case import NO_HOLD, NO_LIMIT, Case


def no_standing(case: Case, wanted_at: float) -> float:
    longest_s = case.journey.course.stop_limits.get(case.visit.index)
    if longest_s is None:
        return NO_LIMIT
    return case.slot.boarded_at + longest_s if longest_s else NO_HOLD
