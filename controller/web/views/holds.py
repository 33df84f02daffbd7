"""Standing holds, each with its reason in plain words."""

from collections.abc import Set

from controller.engine.core import Engine
from controller.engine.messages import Command
from controller.engine.state.visits import Visit
from controller.measures.ways import stop_name
from controller.web.pacing import Steps
from controller.web.responses.desk import StandingHold
from controller.web.views.explanations import explain
from controller.web.views.names import route_name

MOST_SHOWN = 40


def standing(engine: Engine, now: float, routes: Set[str]) -> Steps[tuple[int, list[StandingHold]]]:
    """How many there are, and those with the longest still to wait. Shadow holds come last."""
    state, found = engine.state, []
    for vehicle in list(state.holding):
        visit = state.visits.get(vehicle)
        command = visit.command if visit else None
        held = command and command.depart_at > now and command.hold_s > command.layover_s
        if visit and command and held and (not routes or command.route in routes):
            found.append((visit, command))
        yield
    found.sort(key=lambda pair: (pair[1].shadow, -pair[1].depart_at))
    # In order of issue, so that a new hold does not move the buttons of the others.
    shown = sorted(found[:MOST_SHOWN], key=lambda pair: (pair[1].shadow, pair[0].arrived_at))
    return len(found), [standing_hold(visit, command, engine, now) for visit, command in shown]


def standing_hold(visit: Visit, command: Command, engine: Engine, now: float) -> StandingHold:
    hold = StandingHold(
        command.id,
        command.vehicle,
        command.route,
        route_name(engine, command.route),
        stop_name(engine.network.timetable, command.stop),
        command.depart_at,
        command.reason,
        explain(command, now),
        "acknowledged" if visit.acknowledged else "told",
        command.depart_at > visit.earliest_at,
    )
    if command.shadow or visit.declined:
        hold.driver = "not_told" if command.shadow else "declined"
    return hold
