"""Where a bus rests, and for how long at the least."""

from controller.engine.network.schedule import Journey

LAYOVER_S = 180
"""Timetables allow a minute or two for boarding at a busy stop. A longer stand is a rest."""


def is_layover(journey: Journey, visit: int) -> bool:
    """Whether the bus rests here until its published departure, which is no earliness or hold."""
    return visit == 0 or journey.departure(visit) - journey.arrival(visit) >= LAYOVER_S


def planned_layover_s(inbound: Journey, outbound: Journey) -> float:
    return max(outbound.base - inbound.arrival(inbound.course.last), 0)


def least_layover_s(inbound: Journey, outbound: Journey) -> float:
    """What a late bus still stands between two trips."""
    least_s = min(outbound.control(0).least_layover_s, planned_layover_s(inbound, outbound))
    return max(least_s, guaranteed_layover_s(outbound))


def guaranteed_layover_s(journey: Journey) -> float:
    """The rest before a journey that its bus gets however late it is."""
    at_terminal_s = journey.course.terminal_rest_s
    return journey.control(0).guaranteed_layover_s if at_terminal_s is None else at_terminal_s
