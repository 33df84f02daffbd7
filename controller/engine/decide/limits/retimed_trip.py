"""A trip that a feed has given other times is not held to the published ones."""

from controller.engine.decide.limits.case import NO_HOLD, NO_LIMIT, Case


def retimed_trip(case: Case, wanted_at: float) -> float:
    changed = case.state.cancellations.get(case.journey.key)
    return NO_HOLD if changed is not None and changed.says("retimed") else NO_LIMIT
