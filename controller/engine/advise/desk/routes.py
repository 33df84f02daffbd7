"""Switching the mode of one route, or of all."""

from controller.engine.advise.commands import Adviser
from controller.engine.advise.desk.parts import Parts
from controller.engine.messages import Mode, Outcome
from controller.engine.orders import Resume, Switch


def switch(parts: Parts, order: Switch) -> None:
    """Desk.mode says how the switch for all routes and a route's own order combine."""
    modes, route = parts.state.desk.modes, order.route
    if route not in modes:
        parts.need_route(route)
    if not isinstance(order, Resume) or (route and "" in modes):
        # Under the switch for all routes, a route's `resume` stands as an exception to it.
        parts.stand(modes, route)
    elif not parts.end(modes, route) and not route:
        for own in list(modes):
            parts.end(modes, own)
    follow_modes(parts.adviser, parts.outcome)


def bus_mode(adviser: Adviser, vehicle: str) -> Mode | None:
    """Where the bus is, since a rule may set the mode by trip or by published time."""
    key = adviser.state.current.get(vehicle)
    run = adviser.state.runs.get((key, vehicle)) if key else None
    return key and adviser.mode_at(adviser.schedule.journey(key), max(run.index, 0) if run else 0)


def follow_modes(adviser: Adviser, outcome: Outcome) -> None:
    """Withdraw the advice that its route's mode does not allow."""
    schedule, state, desk = adviser.schedule, adviser.state, adviser.state.desk
    since = desk.modes[""].number if "" in desk.modes else desk.count + 1
    for route, line in list(desk.modes.items()):
        # An exception goes with the switch that it was an exception to.
        if isinstance(line.order, Resume) and line.number < since:
            del desk.modes[route]
    for vehicle in [v for v in desk.promised if bus_mode(adviser, v) == "off"]:
        del desk.promised[vehicle]
    modes = {route: adviser.mode(route) for route in schedule.network.controls}
    for visit in list(state.visits.values()):
        if command := visit.command:
            mode = modes.get(command.route, "off")
            if mode != "off" and not visit.frozen:
                mode = adviser.mode_at(schedule.journey(visit.key), visit.index)
            # A driver who was never told to hold is not stopped halfway through boarding.
            if mode == "off" or (mode == "shadow") != command.shadow:
                adviser.withdraw(visit, outcome)
