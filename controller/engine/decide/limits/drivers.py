"""Limits that protect drivers' layovers, breaks and reliefs."""

from controller.engine.decide.limits.case import NO_LIMIT, Case
from controller.engine.network.layover import least_layover_s
from controller.engine.observe.starts import pull_out_s
from controller.engine.predict.reliefs import reliefs_ahead

DOUBTFUL = 0.25
"""Below this, a report is only as overdue as traffic often makes it."""
REAL_GAP = 1.25
"""In headways. Such a gap to a bus that is being heard is real, whatever is silent behind that."""


def drivers_layover(case: Case, wanted_at: float) -> float:
    """A gap that may be only a dead radio is not worth a driver's least layover."""
    journey = case.journey
    if all(follower.doubt < DOUBTFUL for follower in case.followers):
        return NO_LIMIT
    nearest, headway_s = case.followers[0], case.slot.headways.usual_s or 0
    if nearest.doubt < DOUBTFUL and nearest.order_at - case.order_at > REAL_GAP * headway_s:
        return NO_LIMIT
    following = case.schedule.later_in_block(journey)
    if following is None:
        return NO_LIMIT
    unheld = case.forecaster.if_leaving(journey, case.run, case.visit.index, case.free_at)
    # A bus that is running to time is not counted on to make up what a hold costs it.
    on_time_at = journey.arrival(journey.course.last) + case.free_at - case.slot.published_at
    ends_at = max(unheld.at(journey.course.last).arrives_at, on_time_at)
    return case.free_at + max(following.base - least_layover_s(journey, following) - ends_at, 0)


def relief(case: Case, wanted_at: float) -> float:
    """No hold makes a bus later for a relief than `max_relief_delay_s`."""
    return _in_time_for("relief", case)


def drivers_break(case: Case, wanted_at: float) -> float:
    """No hold keeps a driver on the road once a break is due to begin."""
    return _in_time_for("break", case) if case.control.keep_breaks else NO_LIMIT


def _in_time_for(kind: str, case: Case) -> float:
    journey, index = case.journey, case.visit.index
    if not case.schedule.network.has_reliefs:
        return NO_LIMIT
    free_at = max(case.free_at, case.state.now)
    leaves_at = free_at if index else free_at + pull_out_s(case.state, journey)
    unheld = case.forecaster.if_leaving(journey, case.run, index, leaves_at)
    ahead = reliefs_ahead(case.schedule, case.forecaster, journey, unheld)
    spare_s = min((each.spare_s for each in ahead if each.kind == kind), default=NO_LIMIT)
    return free_at + max(spare_s, 0)
