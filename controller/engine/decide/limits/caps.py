"""Limits on the length of holds: each one, all those of a trip, and the on-time window."""

from controller.engine.decide.limits.case import NO_LIMIT, Case
from controller.engine.network.timed_service import latest_on_time_at
from controller.engine.observe.starts import pull_out_s
from controller.settings.control import Control

TERMINAL_CAP_S = 300.0
"""What most agencies count as late. Only a law that weighs a late start's cost is given so long."""
HOUR_S = 3600
FULL_HOLDS = 2.5
"""Five minutes at the usual cap, which is what most agencies count as late."""
ANCHORED = ("simple", "timetable", "off")
"""Laws that hold a bus only towards its own schedule, and so limit themselves."""


def hold_cap(case: Case, wanted_at: float) -> float:
    """No one hold for regularity is longer than `max_hold_s`, or a terminal's own cap."""
    return case.free_at + cap_s(case.control, case.visit.index)


def cap_s(control: Control, visit: int) -> float:
    if visit:
        return control.max_hold_s
    if control.max_terminal_hold_s is not None:
        return control.max_terminal_hold_s
    # An agency that has changed one cap, and not set the other, means it for every stop.
    one_cap = control.law != "adaptive" or control.is_changed("max_hold_s")
    return control.max_hold_s if one_cap else TERMINAL_CAP_S


def trip_budget(case: Case, wanted_at: float) -> float:
    """A trip's holds share a budget. Waits for the timetable draw on it, but are not cut short."""
    journey = case.journey
    if case.visit.index == 0:
        # The trip has not begun, and the terminal has a cap of its own.
        return NO_LIMIT
    spent_s = case.run.held_s - case.visit.held_s
    left_s = budget_s(case.control, journey.trip.arrivals[-1]) - spent_s
    return max((case.free_at if case.slot.layover else case.slot.boarded_at) + left_s, case.free_at)


def budget_s(control: Control, trip_s: float = HOUR_S) -> float:
    if control.max_trip_hold_s is not None:
        return control.max_trip_hold_s
    hours = max(trip_s / HOUR_S, 1)
    return NO_LIMIT if control.law in ANCHORED else FULL_HOLDS * control.max_hold_s * hours


def on_time(case: Case, wanted_at: float) -> float:
    """A bus that came within the on-time window leaves within it."""
    journey, visit = case.journey, case.visit
    latest_at = latest_on_time_at(journey, visit.index, case.slot.keeps_timetable)
    if visit.arrived_at > latest_at:
        return NO_LIMIT
    return latest_at if visit.index else latest_at - pull_out_s(case.state, journey)
