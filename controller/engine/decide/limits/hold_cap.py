"""No one hold for regularity is longer than `max_hold_s`, or a terminal's own cap."""

from controller.engine.decide.limits.case import Case
from controller.settings.control import Control

USUAL_CAP_S = Control().max_hold_s
TERMINAL_CAP_S = 300.0
"""What most agencies count as late. Only a law that weighs a late start's cost is given so long."""


def hold_cap(case: Case, wanted_at: float) -> float:
    return case.free_at + cap_s(case.journey.course.control, case.visit.index)


def cap_s(control: Control, visit: int) -> float:
    if visit:
        return control.max_hold_s
    if control.max_terminal_hold_s is not None:
        return control.max_terminal_hold_s
    if control.law != "adaptive" or control.max_hold_s < USUAL_CAP_S:
        # An agency that has lowered the cap wants short holds.
        return control.max_hold_s
    return max(control.max_hold_s, TERMINAL_CAP_S)
