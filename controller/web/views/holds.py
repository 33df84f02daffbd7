"""Standing holds, each with its reason in plain words and the figures that caused it."""

from collections.abc import Set
from typing import Any

from controller.engine.core import Engine
from controller.engine.messages import Command
from controller.engine.state.visits import Visit
from controller.measures.corridors import stop_name
from controller.outputs.names import riders, route_name
from controller.report.figures import span
from controller.web.pacing import Steps
from controller.web.responses.desk import StandingHold

MOST_SHOWN = 40
LIMITS = {
    "hold_cap": "the cap on holds",
    "trip_budget": "the limit on one trip's holds",
    "drivers_layover": "the driver's layover",
    "onward_connection": "a connection further on",
    "no_standing": "the limit on standing at this stop",
}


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


def explain(command: Command, now: float) -> str:
    basis = command.basis
    if command.reason == "dispatcher":
        return f"Ordered by {basis.get('dispatcher', 'a dispatcher')}."
    if command.reason == "transfer":
        return _connection(command, now)
    if command.hold_s <= command.layover_s:
        return "On layover."
    if command.reason == "timetable":
        return f"{_arrived(basis)}, so it waits for its departure time."
    text = _spacing(command)
    if "saves_rider_s" in basis:
        saves, costs = (round(basis.get(key, 0) / 60) for key in ("saves_rider_s", "costs_rider_s"))
        text += f" Saves {saves} rider-min, and costs {costs}."
    if "capped_from_s" in basis:
        text += f" Cut short by {LIMITS.get(basis.get('limited_by', ''), 'a limit on holds')}."
    return text


def _arrived(basis: dict[str, Any]) -> str:
    early = basis.get("deviation_s", 0) < 0
    return f"Came {span(basis['deviation_s'])} early" if early else "Has time in hand"


def _spacing(command: Command) -> str:
    """To the second, since rounding would hide the difference that a short hold makes up."""
    basis, held_s = command.basis, command.hold_s - command.layover_s
    gaps = {}
    if "leader_leaves_at" in basis:
        gaps["ahead"] = command.depart_at - basis["leader_leaves_at"]
    if "follower_leaves_at" in basis:
        gaps["behind"] = basis["follower_leaves_at"] - command.depart_at
    if not gaps:
        return f"{_arrived(basis)}; waiting keeps it in its slot."
    unheld = {
        side: gap_s + (held_s if side == "behind" else -held_s) for side, gap_s in gaps.items()
    }
    before = " and ".join(f"{_clock(gap_s)} {side}" for side, gap_s in unheld.items())
    planned = f", for {_clock(basis['headway_s'])} planned" if "headway_s" in basis else ""
    text = f"It would leave with {before}{planned}. Waiting {_clock(held_s)} more makes that "
    text += f"{' and '.join(map(_clock, gaps.values()))}"
    if (further_s := basis.get("gap_further_back_s", 0)) > max(0, *unheld.values()):
        text += f", and shares out a gap of {_clock(further_s)} further back"
    return f"{text}."


def _clock(length_s: float) -> str:
    minutes, seconds = divmod(max(round(length_s), 0), 60)
    return f"{minutes}:{seconds:02}"


def _connection(command: Command, now: float) -> str:
    basis, feeders = command.basis, command.basis.get("feeders", [])
    due_s = max((feeder["expected_at"] for feeder in feeders), default=now) - now
    if all(feeder["arrived"] for feeder in feeders):
        when = "who are walking over"
    else:
        when = f"due in {span(due_s)}" if due_s >= 10 else "due now"
    who = riders(sum(feeder["riders"] for feeder in feeders))
    text = f"Waiting for {who} from route {', '.join(command.feeders)}, {when}."
    if not all(feeder["arrived"] for feeder in feeders):
        text += " The countdown is the limit: it goes as soon as they are aboard."
    if basis.get("guaranteed"):
        return f"{text} The connection is guaranteed."
    if basis.get("last_trip"):
        return f"{text} This is the last bus of the day."
    if "next_bus_s" in basis:
        return f"{text} Their next bus is {span(basis['next_bus_s'])} later."
    return text
