"""A gap that may be only a dead radio is not worth a driver's least layover."""

from controller.engine.decide.limits.case import NO_LIMIT, Case
from controller.engine.network.layover import least_layover_s

DOUBTFUL = 0.25
"""Below this, a report is only as overdue as traffic often makes it."""
REAL_GAP = 1.25
"""In headways. Such a gap to a bus that is being heard is real, whatever is silent behind that."""


def drivers_layover(case: Case, wanted_at: float) -> float:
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
