"""Limits for a bus whose trip, or whose trip's times, cannot be trusted."""

from controller.engine.decide.limits.case import NO_HOLD, NO_LIMIT, Case

LONGEST_WAIT_S = 1500
"""Above the earliest that a bus has truly run in the logs of three cities, which is 22 minutes, and
below the half hour by which it seems early if it names the next trip of a half-hourly line."""


def longest_wait(case: Case, wanted_at: float) -> float:
    """The last guard: on the road, so long a wait shows a mistake somewhere, and the bus goes.

    A published stand does not count, nor what `max_wait_s` allows a feeder past the published time.
    """
    journey, visit = case.journey, case.visit
    until = case.slot.published_at if wanted_at == NO_LIMIT else wanted_at
    stand_s = journey.departure(visit.index) - journey.arrival(visit.index)
    too_long = visit.index and until - visit.arrived_at - stand_s > LONGEST_WAIT_S
    return NO_HOLD if too_long else NO_LIMIT


def doubtful_trip(case: Case, wanted_at: float) -> float:
    """A bus that may not be on the trip that it names is not held to that trip."""
    return NO_HOLD if case.visit.index <= case.run.doubtful_until else NO_LIMIT


def retimed_trip(case: Case, wanted_at: float) -> float:
    """A trip that a feed has given other times is not held to the published ones."""
    changed = case.state.cancellations.get(case.journey.key)
    return NO_HOLD if changed is not None and changed.says("retimed") else NO_LIMIT
