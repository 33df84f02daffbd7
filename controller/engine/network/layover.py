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
    return min(outbound.course.control.least_layover_s, planned_layover_s(inbound, outbound))
