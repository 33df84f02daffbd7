"""No one hold for regularity is longer than `max_hold_s`."""

from controller.engine.decide.limits.case import Case


def hold_cap(case: Case, wanted_at: float) -> float:
    return case.free_at + case.journey.course.control.max_hold_s
