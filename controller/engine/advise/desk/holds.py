"""Holding one bus, extending its hold, and releasing it."""

from controller.engine.advise.desk.parts import Parts
from controller.engine.messages import Action, Command, Logged, Outcome, Remark
from controller.engine.state.visits import Visit
from feeds.events import Rejection

PROMISE_LIFE_S = 1800


def release(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    """Of a bus that is not holding, it withdraws the hold ordered for its next checkpoint."""
    state = parts.state
    if (standing := _standing(parts, order)) is None:
        if state.promised.pop(order.vehicle, None) is None:
            raise Rejection("not_holding")
        return _logged(parts, order)
    visit, command = standing
    if command.depart_at <= visit.earliest_at and not order.override:
        raise Rejection("timetable_kept")
    remarks: list[Remark] = []
    if visit.earliest_at > state.now:
        remarks.append("early" if order.override else "published")
    visit.ordered_at, visit.ordered_by, visit.overridden = state.now, order.by, order.override
    parts.adviser.reconsider(visit, outcome, always=True)
    return _logged(parts, order, *remarks)


def hold(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    """`extend` counts from the end of the present hold, and `hold` from now."""
    standing, longest_s = (
        _standing(parts, order),
        parts.schedule.network.limits.max_dispatcher_hold_s,
    )
    if not 0 < order.seconds <= longest_s:
        raise Rejection("over_cap")
    if standing is None:
        _promise(parts, order)
        return _logged(parts, order, "later")
    visit, command = standing
    if visit.frozen:
        raise Rejection("unknown_trip")
    ordered_at = order.seconds + (command.depart_at if order.type == "extend" else parts.state.now)
    if ordered_at > command.depart_at - command.hold_s + command.layover_s + longest_s:
        raise Rejection("over_cap")
    visit.ordered_at, visit.ordered_by = ordered_at, order.by
    parts.adviser.reconsider(visit, outcome, always=True)
    return _logged(parts, order)


def _standing(parts: Parts, order: Action) -> tuple[Visit, Command] | None:
    visit = parts.state.visits.get(order.vehicle)
    if order.command and (visit is None or visit.id != order.command):
        raise Rejection("unknown_command")
    if visit is None or visit.command is None or visit.command.depart_at <= parts.state.now:
        return None
    return visit, visit.command


def _promise(parts: Parts, order: Action) -> None:
    state = parts.state
    if order.type != "hold":
        raise Rejection("not_holding")
    if order.vehicle not in state.current:
        raise Rejection("unknown_vehicle")
    if parts.mode_of(order.vehicle) == "off":
        raise Rejection("route_off")
    if order.vehicle in state.desk.excluded:
        raise Rejection("excluded")
    state.promised[order.vehicle] = (order.seconds, order.by, state.now + PROMISE_LIFE_S)
    state.due_at(state.now + PROMISE_LIFE_S).vehicles.append(order.vehicle)


def _logged(parts: Parts, order: Action, *remarks: Remark) -> Logged:
    if parts.mode_of(order.vehicle) == "shadow":
        remarks += ("shadow",)
    return Logged(parts.state.now, order, remarks)
