"""Switching the mode of one route, or of all."""

from controller.engine.advise.desk.parts import Parts
from controller.engine.messages import Action, Logged, Mode, Outcome
from feeds.events import Rejection

MODES: dict[str, Mode] = {"off": "off", "pause": "off", "shadow": "shadow", "live": "live"}


def switch(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    modes, controls = parts.state.modes, parts.schedule.network.controls
    if not order.route:
        modes.clear()
    elif order.route not in controls:
        raise Rejection("unknown_route")
    if order.type in MODES:
        modes[order.route] = MODES[order.type]
    elif order.route and "" in modes:
        modes[order.route] = None
    else:
        modes.pop(order.route, None)
    follow_modes(parts, outcome)
    return parts.logged(order)


def follow_modes(parts: Parts, outcome: Outcome) -> None:
    """Bring standing advice into line with each route's mode."""
    state, adviser = parts.state, parts.adviser
    for vehicle in [v for v in state.promised if parts.mode_of(v) == "off"]:
        del state.promised[vehicle]
    for visit in list(state.visits.values()):
        command = visit.command
        if command is None or command.route not in parts.schedule.network.controls:
            continue
        mode = adviser.mode(command.route)
        # A driver who was never told to hold is not stopped halfway through boarding.
        if mode == "off" or (mode == "shadow") != command.shadow:
            adviser.close(visit, "withdrawn", outcome)
