"""Closing a stop, or a stretch of stops, for a while: every trip due there skips it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from msgspec.structs import replace

from controller.engine.advise.desk.parts import Parts, need_room
from controller.engine.messages import Action, Logged, Outcome
from controller.engine.network.schedule import Journey, Key, starts
from controller.engine.observe.changes import Seen
from controller.engine.state.desk import Closure
from feeds.events import Rejection
from feeds.timetable import DAY_S

MOST_CLOSURES = 100


def close(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    network, state = parts.schedule.network, parts.state
    if order.route and order.route not in network.controls:
        raise Rejection("unknown_route")
    if not order.stops or any(stop not in network.timetable.stops for stop in order.stops):
        raise Rejection("unknown_stop")
    if not 0 < order.seconds <= DAY_S:
        raise Rejection("over_cap")
    if (name := parts.id_for(order)) in state.desk.closures:
        raise Rejection("duplicate")
    need_room(len(state.desk.closures), MOST_CLOSURES)
    until = state.now + order.seconds
    closure = Closure(order.stops, order.route, until, by=order.by, at=state.now)
    state.desk.closures[name] = closure
    with parts.changing(outcome) as seen:
        apply(parts, name, _published(parts, closure), seen)
    tick(parts, outcome)
    return parts.logged(replace(order, id=name))


def reopen(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    closure = parts.state.desk.closures.get(order.id)
    if closure is None:
        raise Rejection("not_standing")
    with parts.changing(outcome) as seen:
        _lift(parts, order.id, seen)
    return parts.logged(replace(order, stops=closure.stops, route=closure.route))


def tick(parts: Parts, outcome: Outcome) -> None:
    """End those whose time is up, and bring in runs that are early or had no published start."""
    state = parts.state
    if not state.desk.closures:
        return
    keys = [key for out in state.unscheduled.values() for key in out]
    keys += (key for key in state.current.values() if _early_s(parts, key))
    for name, closure in list(state.desk.closures.items()):
        with parts.changing(outcome) as seen:
            if closure.until <= state.now:
                _lift(parts, name, seen)
            else:
                apply(parts, name, map(parts.schedule.journey, keys), seen)
                state.due_at(state.now)


def apply(parts: Parts, name: str, journeys: Iterable[Journey], seen: Seen) -> None:
    """Each closure is a source of its own, so that it takes back only its own word."""
    closure = parts.state.desk.closures[name]
    bays = _bays(parts, closure)
    long_gone = parts.state.now - parts.schedule.network.limits.max_late_s
    for journey in journeys:
        if closure.route not in ("", journey.trip.route):
            continue
        for index in (index for bay in bays for index in journey.course.by_stop.get(bay, ())):
            due_at = journey.arrival(index)
            due = long_gone <= due_at <= closure.until + _early_s(parts, journey.key)
            if due and not parts.has_left(journey, index):
                # A second word on a visit is kept, though it is refused as changing nothing.
                with suppress(Rejection):
                    parts.cancel_at(journey, index, seen, skipped_by=name)


def _early_s(parts: Parts, key: Key) -> float:
    run = parts.state.run_of(key)
    return 0.0 if run is None else max(-run.late_s, 0.0)


def _lift(parts: Parts, name: str, seen: Seen) -> None:
    """A bus that has gone by has skipped the stop for good."""
    del parts.state.desk.closures[name]
    for key, cancellation in list(parts.state.cancellations.items()):
        for index in [said.index for said in cancellation.statements if said.source == name]:
            journey = parts.schedule.journey(key)
            if not parts.has_left(journey, index):
                parts.cancel_at(journey, index, seen, skipped_by=name, undo=True)


def _bays(parts: Parts, closure: Closure) -> list[str]:
    stations = parts.schedule.network.stations
    return sorted({bay for stop in closure.stops for bay in stations.within(stop)})


def _published(parts: Parts, closure: Closure) -> Iterator[Journey]:
    """The journeys with a published start that call at the closed stops, on the days around."""
    schedule, network, bays = parts.schedule, parts.schedule.network, _bays(parts, closure)
    today = network.timetable.local_date(closure.at).toordinal()
    for route in [closure.route] if closure.route else network.controls:
        for course in network.route_courses(route):
            if any(bay in course.by_stop for bay in bays):
                for day in map(schedule.day, (today - 1, today, today + 1)):
                    for trip in course.trips:
                        if trip.service in day.services and all(f.exact for f in trip.frequencies):
                            due = (at for at in starts(trip) if day.start + at <= closure.until)
                            yield from (day.journey(trip, course, at) for at in due)
