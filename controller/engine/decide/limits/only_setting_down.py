"""Where the rest of a trip only sets riders down, an even gap is of use to nobody further on."""

from controller.engine.decide.limits.case import NO_LIMIT, Case


def only_setting_down(case: Case, wanted_at: float) -> float:
    """An early bus may still wait for its time, for those who board here."""
    state, journey, index = case.state, case.journey, case.visit.index
    course, pickups = journey.course, journey.trip.pattern.pickups
    later = range(course.leave[index] + 1, state.last_stop(journey))
    boards = any(pickups[i] and not state.dropped(journey.key, course.visit[i]) for i in later)
    return NO_LIMIT if boards or not (index and later) else case.slot.published_at
