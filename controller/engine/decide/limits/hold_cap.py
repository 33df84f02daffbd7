"""No one hold for regularity is longer than `max_hold_s`, or a terminal's own cap."""

from controller.engine.decide.limits.case import Case
from controller.settings.control import Control

TERMINAL_HOLDS = 2.5
"""Five minutes at the usual cap. Only a law that weighs the cost of a late start has so long."""


def hold_cap(case: Case, wanted_at: float) -> float:
    return case.free_at + cap_s(case.journey.course.control, case.visit.index)


def cap_s(control: Control, visit: int) -> float:
    if visit:
        return control.max_hold_s
    if control.max_terminal_hold_s is not None:
        return control.max_terminal_hold_s
    return control.max_hold_s * (TERMINAL_HOLDS if control.law == "adaptive" else 1)
