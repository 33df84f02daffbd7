"""Limits that come from where the bus is: the stop, and what is left of its trip."""

from controller.engine.decide.limits.case import NO_HOLD, NO_LIMIT, Case
from controller.engine.network.timed_service import earliest_departure_at
from controller.engine.predict.berths import needed_at

WALKABLE_S = 150
"""A ride published as one or two minutes is a few hundred metres, and few wait for one."""


def last_stop(case: Case, wanted_at: float) -> float:
    """A trip that is cancelled from the next stop on ends here."""
    return NO_LIMIT if case.state.last_stop(case.journey) > case.visit.index else NO_HOLD


def no_boarding(case: Case, wanted_at: float) -> float:
    """Where nobody may board, a hold only delays those aboard."""
    index, journey = case.visit.index, case.journey
    boards = index in journey.course.boards and case.state.picks_up(journey.key, index)
    return NO_LIMIT if boards else NO_HOLD


def no_standing(case: Case, wanted_at: float) -> float:
    """An agency can bar or limit standing at a stop, as in a tunnel or a busy bay."""
    longest_s = case.journey.course.stop_limits.get(case.visit.index)
    if longest_s is None:
        return NO_LIMIT
    return case.slot.boarded_at + longest_s if longest_s else NO_HOLD


def nearly_there(case: Case, wanted_at: float) -> float:
    """Just short of its last stop, a bus has nobody further on to wait for."""
    journey, index = case.journey, case.visit.index
    left_s = journey.arrival(case.state.last_stop(journey)) - journey.departure(index)
    if not index or left_s >= WALKABLE_S:
        return NO_LIMIT
    # The on-time window holds here too, and so does an outright `keep_timetable`.
    return earliest_departure_at(journey, index, timed_riders=False)


def only_setting_down(case: Case, wanted_at: float) -> float:
    """Where the rest of a trip only sets riders down, an even gap is of use to nobody further on.

    An early bus may still wait for its time, for those who board here.
    """
    state, journey, index = case.state, case.journey, case.visit.index
    course, pickups = journey.course, journey.trip.pattern.pickups
    later = range(course.leave[index] + 1, state.last_stop(journey))
    boards = any(pickups[i] and state.picks_up(journey.key, course.visit[i]) for i in later)
    return NO_LIMIT if boards or not (index and later) else case.slot.published_at


def berths(case: Case, wanted_at: float) -> float:
    """A bus gives up its berth when another, of any route, needs it."""
    journey, visit = case.journey, case.visit
    place = case.schedule.network.berths.get(journey.trip.pattern.stops[visit.index])
    if place is None:
        return NO_LIMIT
    since = max(case.free_at, case.state.now)
    return needed_at(case.schedule, case.state, case.forecaster, place, journey, visit, since)
