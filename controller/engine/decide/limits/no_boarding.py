"""Where nobody may board, a hold only delays those aboard."""

from controller.engine.decide.limits.case import NO_HOLD, NO_LIMIT, Case


def no_boarding(case: Case, wanted_at: float) -> float:
    return NO_LIMIT if case.visit.index in case.journey.course.boards else NO_HOLD
