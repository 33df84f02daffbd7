"""A bus that may not be on the trip that it names is not held to that trip."""

from controller.engine.decide.limits.case import NO_HOLD, NO_LIMIT, Case


def doubtful_trip(case: Case, wanted_at: float) -> float:
    return NO_HOLD if case.visit.index <= case.run.doubtful_until else NO_LIMIT
