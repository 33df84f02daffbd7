"""A trip's holds share one budget. Waits for the timetable draw on it, but are not cut short."""

from controller.engine.decide.limits.case import NO_LIMIT, Case
from controller.settings.control import Control

HOUR_S = 3600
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
    left_s = budget_s(journey.course.control, journey.trip.arrivals[-1]) - spent_s
    return max((case.free_at if case.slot.layover else case.slot.boarded_at) + left_s, case.free_at)


def budget_s(control: Control, trip_s: float = HOUR_S) -> float:
    if control.max_trip_hold_s is not None:
        return control.max_trip_hold_s
    hours = max(trip_s / HOUR_S, 1)
    return NO_LIMIT if control.law in ANCHORED else FULL_HOLDS * control.max_hold_s * hours
