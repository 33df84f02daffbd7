"""Standing holds, each with its reason in plain words."""

from typing import Any

from controller.engine.core import Engine
from controller.engine.messages import Command
from controller.engine.state.visits import Visit
from controller.reports.figures import span
from controller.reports.ways import stop_name
from controller.web.pacing import Steps
from controller.web.views.shapes import StandingHold

MOST_SHOWN = 40


def standing(engine: Engine, now: float, route: str = "") -> Steps[tuple[int, list[StandingHold]]]:
    """How many there are, and those with the longest still to wait."""
    state, found = engine.state, []
    for vehicle in list(state.holding):
        visit = state.visits.get(vehicle)
        command = visit.command if visit else None
        held = command and command.depart_at > now and command.hold_s > command.layover_s
        if visit and command and held and route in ("", command.route):
            found.append((visit, command))
        yield
    found.sort(key=lambda pair: -pair[1].depart_at)
    # In order of issue, so that a new hold does not move the buttons of the others.
    shown = sorted(found[:MOST_SHOWN], key=lambda pair: pair[0].arrived_at)
    return len(found), [_hold(visit, command, engine, now) for visit, command in shown]


def _hold(visit: Visit, command: Command, engine: Engine, now: float) -> StandingHold:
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


def route_name(engine: Engine, route: str) -> str:
    """Advice can outlast its route, when a reload brings another timetable."""
    known = engine.network.timetable.routes.get(route)
    return known.name if known else route


def explain(command: Command, now: float) -> str:
    basis = command.basis
    if command.reason == "dispatcher":
        return f"Ordered by {basis.get('dispatcher', 'a dispatcher')}."
    if command.reason == "transfer":
        return _connection(command, now)
    if command.reason == "timetable":
        return "Early, so it waits for its departure time."
    capped = " Cut short by the cap on holds." if "capped_from_s" in basis else ""
    return _spacing(basis) + capped


def _spacing(basis: dict[str, Any]) -> str:
    gaps = []
    if "gap_ahead_s" in basis:
        gaps.append(f"the bus ahead is {span(basis['gap_ahead_s'])} away")
    if "gap_behind_s" in basis:
        gaps.append(f"the next is {span(basis['gap_behind_s'])} back")
    if not gaps:
        early = basis.get("deviation_s", 0) < 0
        slot = f"Arrived {span(basis['deviation_s'])} early" if early else "Has time in hand"
        return f"{slot}; waiting keeps it in its slot."
    planned = f" Planned gap {span(basis['headway_s'])}." if "headway_s" in basis else ""
    return f"Evening out the gaps: {' and '.join(gaps)}.{planned}"


def _connection(command: Command, now: float) -> str:
    basis, feeders = command.basis, command.basis.get("feeders", [])
    riders = round(sum(feeder["riders"] for feeder in feeders))
    due_s = max((feeder["expected_at"] for feeder in feeders), default=now) - now
    if all(feeder["arrived"] for feeder in feeders):
        when = "who are walking over"
    else:
        when = f"due in {span(due_s)}" if due_s >= 10 else "due now"
    who = f"about {riders} rider{'' if riders == 1 else 's'}"
    text = f"Waiting for {who} from route {', '.join(command.feeders)}, {when}."
    if basis.get("guaranteed"):
        return f"{text} The connection is guaranteed."
    if basis.get("last_trip"):
        return f"{text} This is the last bus of the day."
    if "next_bus_s" in basis:
        return f"{text} Their next bus is {span(basis['next_bus_s'])} later."
    return text
