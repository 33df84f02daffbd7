"""Orders that change the service: closed stops, cancelled and shortened trips, and connections."""

from msgspec.structs import replace

from controller.engine.advise.desk.in_force import published, with_period
from controller.engine.advise.desk.parts import Parts, need_room
from controller.engine.network.schedule import Journey
from controller.engine.observe.matching import NOTICE_DAYS
from controller.engine.orders import (
    Cancel,
    Close,
    ConnectionOrder,
    Drop,
    Protect,
    Reset,
    Restore,
    TurnShort,
)
from controller.engine.predict.demand import room
from controller.engine.state import runs
from controller.engine.state.runs import ORDER, Cancellation
from feeds.events import Rejection
from feeds.timetable import DAY_S

MOST_CHANGES = 5000
MOST_WITH_A_PERIOD = 100
"""Each of these is laid on a day's journeys, where the others are about one."""


def close(parts: Parts, order: Close) -> None:
    if any(stop not in parts.schedule.network.timetable.stops for stop in order.stops):
        raise Rejection("unknown_stop")
    _check_period(parts, order)
    parts.change_service([], stands=True)


def cancel(parts: Parts, order: Cancel) -> None:
    if not order.has_period:
        _need_room(parts)
        if parts.in_force.on(parts.journey(order), Cancel):
            raise Rejection("duplicate")
    else:
        begins = _check_period(parts, order)
        if order.trip:
            if (trip := parts.schedule.network.timetable.trip_near(order.trip, begins)) is None:
                raise Rejection("unknown_trip")
            parts.need_route(trip.route)
            parts.line.trips[order.trip] = published(trip)
    parts.change_service([], stands=True)


def turn_short(parts: Parts, order: TurnShort) -> None:
    journey = parts.journey(order)
    index = parts.visit(order, journey)
    if not parts.state.desk.extras.get(journey.key, 0) < index < journey.course.last:
        raise Rejection("not_midway")
    if parts.state.has_left(journey.key, index):
        raise Rejection("already_passed")
    _need_room(parts)
    parts.note_stop(journey, index)
    parts.change_service(parts.in_force.on(journey, TurnShort), stands=True)


def restore(parts: Parts, order: Restore) -> None:
    """It overrules the feeds too. Of a cancellation with a period, it lets off this run alone."""
    state, in_force, journey = parts.state, parts.in_force, parts.journey(order)
    dropped, changes = state.cancellations.get(journey.key) or Cancellation(), state.desk.changes
    restored = in_force.on(journey, Restore)
    since = max((line.number for line in restored), default=0)
    planned = in_force.cancelling(journey, (c for c in changes.values() if c.number > since))
    ending = in_force.on(journey, Cancel if planned or dropped.from_index == 0 else TurnShort)
    # Feeds repeat themselves and a period goes on, so to overrule those it must stand.
    stands = bool(planned) or any(
        said.source != ORDER for said in runs.in_force(dropped.statements)
    )
    if not (ending or stands):
        raise Rejection("not_cancelled")
    parts.change_service(ending + (restored if stands else []), stands)


def choose(parts: Parts, order: ConnectionOrder) -> None:
    state, in_force, journey = parts.state, parts.in_force, parts.journey(order)
    index, feeder = _connection(parts, order, journey)
    earlier = [
        line
        for line in in_force.on(journey, Protect, Drop)
        if in_force.index(line, journey) == index
        and in_force.feeder(line, journey, index) is feeder
    ]
    if isinstance(order, Reset) and not earlier:
        raise Rejection("not_standing")
    if not isinstance(order, Reset):
        _need_room(parts)
        _need_effect(parts, order, journey, index)
    visit = state.visits.get(state.vehicle_on.get(journey.key, ""))
    if isinstance(order, Drop) and visit and (visit.key, visit.index) == (journey.key, index):
        awaited = (visit.connections or {}).get(feeder.key)
        if awaited and awaited.state == "waiting" and (visit.ordered_at or 0) > state.now:
            # The hold that was extended was the wait that is now dropped.
            visit.ordered_at = None
    parts.note_stop(journey, index)
    parts.line.trips[order.feeder] = published(feeder.trip)
    parts.change_service(earlier, stands=not isinstance(order, Reset))


def _connection(parts: Parts, order: ConnectionOrder, journey: Journey) -> tuple[int, Journey]:
    hubs = journey.course.hubs
    if order.stop or order.stop_sequence is not None:
        hubs = hubs & {parts.visit(order, journey)}
    for index in sorted(hubs):
        if feeder := parts.in_force.feeder(parts.line, journey, index):
            return index, feeder
    raise Rejection("no_connection")


def _need_effect(parts: Parts, order: ConnectionOrder, journey: Journey, index: int) -> None:
    """Refuse an order about a connection that no driver would ever be told of."""
    state, mode = parts.state, parts.adviser.mode_at(journey, index)
    vehicle = state.vehicle_on.get(journey.key, "")
    visit = state.visits.get(vehicle)
    command = visit.command if visit and (visit.key, visit.index) == (journey.key, index) else None
    if mode == "shadow":
        parts.line.remarks += ("shadow",)
    if state.has_left(journey.key, index):
        raise Rejection("told_to_go" if isinstance(order, Protect) else "already_passed")
    if not isinstance(order, Protect):
        return
    if mode == "off":
        raise Rejection("route_off")
    if vehicle in state.desk.excluded:
        raise Rejection("excluded")
    if state.dropped(journey.key, index) or state.last_stop(journey) <= index:
        raise Rejection("cancelled_trip")
    if not journey.course.may_hold(index):
        raise Rejection("no_standing")
    if command is not None and command.depart_at <= state.now:
        raise Rejection("told_to_go")
    if command is not None and not room(journey, state.runs[journey.key, vehicle], index):
        raise Rejection("full")


def _check_period(parts: Parts, order: Close | Cancel) -> float:
    """Its times are written into the order's line as Unix seconds. Returns its start."""
    now, zone = parts.state.now, parts.schedule.network.timetable.zone
    parts.need_route(order.route)
    begins, ends = order.period(now, zone)
    if ends > now + NOTICE_DAYS * DAY_S:
        raise Rejection("too_far_ahead")
    if ends <= max(begins, now) or not any(order.spells(now, zone, now)):
        raise Rejection("empty_period")
    if order.starts_at is not None or order.ends_at is not None:
        starts_at = begins if begins > now else None
        parts.line.order = replace(order, starts_at=starts_at, ends_at=ends, seconds=None)
    planned = filter(with_period, parts.state.desk.changes.values())
    need_room(sum(parts.in_force.ends_at(line) > now for line in planned), MOST_WITH_A_PERIOD)
    _need_room(parts)
    return max(begins, now)


def _need_room(parts: Parts) -> None:
    need_room(len(parts.state.desk.changes), MOST_CHANGES)
