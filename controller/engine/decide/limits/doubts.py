"""Limits for a bus whose trip, or whose trip's times, cannot be trusted."""

from controller.engine.decide.limits.case import NO_HOLD, NO_LIMIT, Case


def doubtful_trip(case: Case, wanted_at: float) -> float:
    """A bus that may not be on the trip that it names is not held to that trip."""
    return NO_HOLD if case.visit.index <= case.run.doubtful_until else NO_LIMIT


def retimed_trip(case: Case, wanted_at: float) -> float:
    """A trip that a feed has given other times is not held to the published ones."""
    changed = case.state.cancellations.get(case.journey.key)
    return NO_HOLD if changed is not None and changed.says("retimed") else NO_LIMIT
