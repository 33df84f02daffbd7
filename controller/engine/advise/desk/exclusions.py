"""Taking a bus out of control, and putting it back. Other buses still keep their distance."""

from controller.engine.advise.desk.parts import Parts, need_room
from controller.engine.messages import Action, Logged, Outcome
from controller.engine.state.desk import Signed
from feeds.events import Rejection

MOST_EXCLUDED = 1000


def exclude(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    state, vehicle = parts.state, order.vehicle
    if vehicle in state.desk.excluded:
        raise Rejection("duplicate")
    if vehicle not in state.current and vehicle not in state.identities:
        raise Rejection("unknown_vehicle")
    need_room(len(state.desk.excluded), MOST_EXCLUDED)
    state.desk.excluded[vehicle] = Signed(by=order.by, at=state.now)
    state.promised.pop(vehicle, None)
    if visit := state.visits.get(vehicle):
        parts.adviser.close(visit, "withdrawn", outcome)
    return parts.logged(order)


def include(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    """Advice starts again at the next checkpoint."""
    if parts.state.desk.excluded.pop(order.vehicle, None) is None:
        raise Rejection("not_standing")
    return parts.logged(order)
