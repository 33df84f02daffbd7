"""Saying which block or trip a bus is running. Drivers and dispatchers both can."""

from controller.engine.advise.desk.parts import Parts
from controller.engine.messages import Action, Logged, Outcome

DRIVER = "its driver"


def assign(parts: Parts, order: Action, outcome: Outcome) -> Logged | None:
    """With neither a trip nor a block, the bus is signed off."""
    identifier = parts.observer.identifier
    journey = parts.journey(order) if order.trip else None
    with parts.changing(outcome) as seen:
        if journey is not None:
            identifier.assign_trip(order.vehicle, journey, order.by, seen)
        elif order.block:
            identifier.assign_block(order.vehicle, order.block, order.by, seen)
        else:
            identifier.unassign(order.vehicle, seen)
    # A fleet's sign-ons would bury the dispatchers' own lines.
    return None if order.by == DRIVER else parts.logged(order, journey)
