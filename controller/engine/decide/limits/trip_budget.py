"""A trip's holds share one budget. Waits for the timetable draw on it, but are not cut short."""

from controller.engine.decide.limits.case import NO_LIMIT, Case
from controller.engine.network.schedule import Journey

FULL_HOLDS = 2.5
"""Five minutes at the usual cap, which is what most agencies count as late."""
ANCHORED = ("simple", "timetable", "off")
"""Laws that hold a bus only towards its own schedule, and so limit themselves."""


def trip_budget(case: Case, wanted_at: float) -> float:
    journey = case.journey
    if case.visit.index == 0:
        # The trip has not begun, and the terminal has a cap of its own.
        return NO_LIMIT
    spent_s = case.run.held_s - case.visit.held_s
    left_s = budget_s(journey) - spent_s
    return max((case.free_at if case.slot.layover else case.slot.boarded_at) + left_s, case.free_at)


def budget_s(journey: Journey) -> float:
    control, hours = journey.course.control, journey.trip.arrivals[-1] / 3600
    if control.max_trip_hold_s is not None:
        return control.max_trip_hold_s
    return NO_LIMIT if control.law in ANCHORED else FULL_HOLDS * control.max_hold_s * max(hours, 1)
