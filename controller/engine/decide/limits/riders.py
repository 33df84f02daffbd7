"""Limits that protect the riders aboard."""

import math

from controller.engine.decide.limits.case import NO_HOLD, NO_LIMIT, Case
from controller.engine.predict.demand import room
from controller.engine.predict.feeders import Onward


def onward_connection(case: Case, wanted_at: float) -> float:
    """A hold may not cost riders aboard the connection that they are making for."""
    journey, state, latest_at = case.journey, case.state, NO_LIMIT
    if not journey.course.feeds:
        return latest_at
    unheld = case.forecaster.if_leaving(journey, case.run, case.visit.index, case.free_at)
    for onward in case.feeders.onward(journey, case.visit.index):
        planned, held = onward.planned, onward.held
        if not (
            state.sets_down(journey.key, planned.visit) and state.picks_up(held.key, onward.visit)
        ):
            continue
        arrival, leaves_at = unheld.at(planned.visit), held.departure(onward.visit)
        ready_at, margin_s = arrival.arrives_at + planned.walk_s, math.sqrt(arrival.variance)
        hopeless = ready_at - margin_s > leaves_at + planned.max_wait_s
        spare_s = max(leaves_at - ready_at - margin_s, 0)
        if not hopeless and _outweighs(case, onward, wanted_at - case.free_at - spare_s):
            latest_at = min(latest_at, case.free_at + spare_s)
    return latest_at


def _outweighs(case: Case, onward: Onward, overrun_s: float) -> bool:
    """Whether missing the other bus costs more than that bus would lose by waiting so long."""
    control = onward.held.control(onward.visit)
    next_at = case.feeders.next_bus_at(onward.held, onward.visit)
    leaves_at = onward.held.departure(onward.visit)
    miss_s = control.last_trip_miss_s if next_at is None else next_at - leaves_at
    planned = onward.planned
    return planned.guaranteed or planned.riders * miss_s > control.riders_aboard * overrun_s


def full_bus(case: Case, wanted_at: float) -> float:
    """A full bus can take nobody from the gap that a hold would open."""
    return NO_LIMIT if room(case.journey, case.run, case.visit.index) else NO_HOLD
