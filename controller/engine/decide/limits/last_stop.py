"""A trip that is cancelled from the next stop on ends here."""

from controller.engine.decide.limits.case import NO_HOLD, NO_LIMIT, Case


def last_stop(case: Case, wanted_at: float) -> float:
    return NO_LIMIT if case.state.last_stop(case.journey) > case.visit.index else NO_HOLD
