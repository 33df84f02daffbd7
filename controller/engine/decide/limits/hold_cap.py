"""No one hold for regularity is longer than `max_hold_s`, or a terminal's own cap."""

from controller.engine.decide.limits.case import Case
from controller.settings.control import Control

TERMINAL_CAP_S = 300.0
"""What most agencies count as late. Only a law that weighs a late start's cost is given so long."""


def hold_cap(case: Case, wanted_at: float) -> float:
    return case.free_at + cap_s(case.journey.course.control, case.visit.index)


def cap_s(control: Control, visit: int) -> float:
    if visit:
        return control.max_hold_s
    if control.max_terminal_hold_s is not None:
        return control.max_terminal_hold_s
    # An agency that has set one cap, and not the other, means it for every stop.
    one_cap = control.law != "adaptive" or "max_hold_s" in control.model_fields_set
    return control.max_hold_s if one_cap else TERMINAL_CAP_S
