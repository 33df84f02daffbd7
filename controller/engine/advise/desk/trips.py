"""Cancelling a trip, turning it short, and restoring it."""

from msgspec.structs import replace

from controller.engine.advise.desk import closures
from controller.engine.advise.desk.parts import Parts
from controller.engine.messages import Action, Logged, Outcome
from feeds.events import Rejection


def cancel(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    journey = parts.journey(order)
    with parts.changing(outcome) as seen:
        parts.cancel_at(journey, 0, seen)
    return parts.logged(order, journey)


def turn_short(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    """The stop named is the last that the trip serves."""
    journey = parts.journey(order)
    index, course = parts.visit(order, journey), journey.course
    if not 0 < index < course.last:
        raise Rejection("not_midway")
    if parts.has_left(journey, index):
        raise Rejection("already_passed")
    with parts.changing(outcome) as seen:
        parts.cancel_at(journey, course.leave[index] + 1, seen)
    return parts.logged(replace(order, stop=journey.trip.pattern.stops[index]), journey)


def restore(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    journey = parts.journey(order)
    with parts.changing(outcome) as seen:
        parts.observer.cancellations.restore(journey, seen)
        # A stop that is closed stays closed to the restored trip.
        for name in parts.state.desk.closures:
            closures.apply(parts, name, [journey], seen)
    return parts.logged(order, journey)
