"""Orders about one bus: its hold, whether it is advised, and its work. Its driver's answers."""

from controller.engine.advise.commands import Adviser
from controller.engine.advise.desk.parts import Parts, need_room
from controller.engine.advise.desk.routes import bus_mode
from controller.engine.messages import Command, Outcome
from controller.engine.orders import Assign, Exclude, Extend, Hold, Include, Protect, Release
from controller.engine.state.desk import Declined
from controller.engine.state.visits import Visit
from feeds.events import Event, Rejection

MOST_EXCLUDED = 1000


def release(parts: Parts, order: Release) -> None:
    """Of a bus that is not holding, it withdraws the hold ordered for its next checkpoint."""
    state = parts.state
    if (standing := _standing(parts, order)) is None:
        if not state.desk.promised_s(order.vehicle, state.now):
            raise Rejection("not_holding")
        parts.end(state.desk.promised, order.vehicle)
        return
    visit, command = standing
    if command.depart_at <= visit.earliest_at and not order.override:
        raise Rejection("timetable_kept")
    if visit.earliest_at > state.now:
        parts.line.remarks += ("early" if order.override else "published",)
    visit.overridden = order.override
    _leave_at(parts, visit, command, state.now)


def hold(parts: Parts, order: Hold | Extend) -> None:
    standing = _standing(parts, order)
    longest_s = parts.schedule.network.limits.max_dispatcher_hold_s
    if not 0 < order.seconds <= longest_s:
        raise Rejection("over_cap")
    if standing is None:
        _promise(parts, order)
        return
    visit, command = standing
    if visit.frozen:
        raise Rejection("unknown_trip")
    at = order.seconds + (command.depart_at if isinstance(order, Extend) else parts.state.now)
    if at > command.depart_at - command.hold_s + command.layover_s + longest_s:
        raise Rejection("over_cap")
    _leave_at(parts, visit, command, at)


def exclude(parts: Parts, order: Exclude) -> None:
    state, vehicle = parts.state, order.vehicle
    if vehicle in state.desk.excluded:
        raise Rejection("duplicate")
    if vehicle not in state.current and vehicle not in state.identities:
        raise Rejection("unknown_vehicle")
    need_room(len(state.desk.excluded), MOST_EXCLUDED)
    parts.stand(state.desk.excluded, vehicle)
    parts.end(state.desk.promised, vehicle)
    if visit := state.visits.get(vehicle):
        parts.adviser.withdraw(visit, parts.outcome)


def include(parts: Parts, order: Include) -> None:
    if not parts.end(parts.state.desk.excluded, order.vehicle):
        raise Rejection("not_standing")


def assign(parts: Parts, order: Assign) -> None:
    identifier, by = parts.observer.identifier, parts.line.by
    with parts.changing() as seen:
        if order.trip:
            identifier.assign_trip(order.vehicle, parts.journey(order), by, seen)
        elif order.block:
            identifier.assign_block(order.vehicle, order.block, by, seen)
        else:
            identifier.unassign(order.vehicle, seen)


def acknowledge(adviser: Adviser, event: Event, outcome: Outcome) -> None:
    """A hold that its driver declines is kept for the dispatchers."""
    state, visit = adviser.state, adviser.state.visits.get(event.vehicle)
    earlier = state.desk.declined.get(event.command or (visit.id if visit else ""))
    if earlier and earlier.vehicle == event.vehicle and event.why and not earlier.why:
        # The reason may follow the answer, even once the bus has left.
        earlier.why = event.why
        return
    if visit is None or event.command not in ("", visit.id):
        raise Rejection("unknown_command")
    if visit.declined or (visit.acknowledged and not event.cannot_hold):
        raise Rejection("duplicate")
    visit.acknowledged, command = True, visit.command
    if event.cannot_hold and command is not None and command.depart_at > state.now:
        left_s, by = round(command.depart_at - state.now), visit.ordered_by
        state.desk.declined[visit.id] = Declined(
            state.now, visit.vehicle, command.route, command.stop, left_s, by, event.why
        )
        visit.declined, visit.ordered_at = True, None
        adviser.reconsider(visit, outcome, always=True)


def _standing(parts: Parts, order: Release | Hold | Extend) -> tuple[Visit, Command] | None:
    if bus_mode(parts.adviser, order.vehicle) == "shadow":
        parts.line.remarks += ("shadow",)
    visit = parts.state.visits.get(order.vehicle)
    if order.command and (visit is None or visit.id != order.command):
        raise Rejection("unknown_command")
    if visit is None or visit.command is None or visit.command.depart_at <= parts.state.now:
        return None
    return visit, visit.command


def _leave_at(parts: Parts, visit: Visit, command: Command, at: float) -> None:
    """The later order acts: one that shortens a hold ends the protections that would prolong it."""
    visit.ordered_at, visit.ordered_by = at, parts.line.by
    if at < command.depart_at and visit.key in parts.state.desk.choices and not visit.frozen:
        journey, in_force = parts.schedule.journey(visit.key), parts.in_force
        protections = in_force.on(journey, Protect)
        here = [line for line in protections if in_force.index(line, journey) == visit.index]
        parts.change_service(here)
    if visit.command is command:
        parts.adviser.reconsider(visit, parts.outcome, always=True)


def _promise(parts: Parts, order: Hold | Extend) -> None:
    state = parts.state
    if isinstance(order, Extend):
        raise Rejection("not_holding")
    if order.vehicle not in state.current:
        raise Rejection("unknown_vehicle")
    if bus_mode(parts.adviser, order.vehicle) == "off":
        raise Rejection("route_off")
    if order.vehicle in state.desk.excluded:
        raise Rejection("excluded")
    parts.line.remarks = ("later", *parts.line.remarks)
    parts.stand(state.desk.promised, order.vehicle)
