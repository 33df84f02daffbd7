"""Adding a trip. It is one more start of a timetabled trip, perhaps from part of the way along."""

from itertools import pairwise

from controller.engine.advise.desk.in_force import HOUR_S, published
from controller.engine.advise.desk.parts import Parts, need_room
from controller.engine.network.schedule import Journey, starts
from controller.engine.observe.matching import NOTICE_DAYS
from controller.engine.orders import AddTrip, Logged, unix_time
from feeds.events import Rejection
from feeds.timetable import DAY_S

MOST_EXTRAS = 500


def add_trip(parts: Parts, order: AddTrip) -> None:
    state, schedule, line = parts.state, parts.schedule, parts.line
    parts.need_route(order.route)
    need_room(len(state.desk.extras), MOST_EXTRAS)
    zone = schedule.network.timetable.zone
    at = state.now if order.departs_at is None else unix_time(order.departs_at, zone)
    if at > state.now + NOTICE_DAYS * DAY_S:
        raise Rejection("too_far_ahead")
    if at < state.now - schedule.network.limits.max_late_s:
        raise Rejection("empty_period")
    model, index = _model(parts, order, at)
    if order.departs_at is None:
        at = _middle_of_gap(parts, model, index)
    day, trip = model.key[0], model.trip
    start_s = max(model.key[2] + round(at - model.departure(index)), 0)
    # A journey is known by its start, so no two may share one.
    while start_s in starts(trip) or (day, trip.id, start_s) in parts.in_force.unpublished():
        start_s += 1
    journey = schedule.journey((day, trip.id, start_s))
    if order.vehicle:
        with parts.changing() as seen:
            parts.observer.identifier.assign_trip(order.vehicle, journey, line.by, seen, extra=True)
    line.trips[trip.id] = published(trip)
    line.order = AddTrip(
        trip=trip.id,
        departs_at=float(journey.departure(index)),
        vehicle=order.vehicle,
        service_date=journey.date,
        start_s=start_s,
    )
    parts.note_stop(journey, index)
    parts.change_service([], stands=True)


def withdraw(parts: Parts, line: Logged) -> None:
    """Its bus is signed off, or it would get no advice on the trip that it runs in its place."""
    journey = parts.in_force.journey(line)
    parts.change_service([line])
    for vehicle, identity in list(parts.state.identities.items()):
        if journey and identity.assignment and identity.assignment.key == journey.key:
            with parts.changing() as seen:
                parts.observer.identifier.unassign(vehicle, seen)


def _model(parts: Parts, order: AddTrip, at: float) -> tuple[Journey, int]:
    """The timetabled journey that is copied, which is the nearest in time, and the first visit."""
    network = parts.schedule.network
    named = network.timetable.trip_near(order.trip, at) if order.trip else None
    if order.trip and named is None:
        raise Rejection("unknown_trip")
    parts.need_route(route := named.route if named else order.route)
    today = network.timetable.local_date(at).toordinal()
    days, served, found = [parts.schedule.day(today - 1), parts.schedule.day(today)], False, []
    for course in [network.course(named)] if named else network.route_courses(route):
        stops, numbers = course.trips[0].pattern.stops, course.trips[0].pattern.sequences
        visits = course.by_stop.get(order.stop, []) if order.stop else dict.fromkeys(course.visit)
        numbered = [visit for visit in visits if order.stop_sequence in (None, numbers[visit])]
        for index in numbered if order.stop else numbered[:1]:
            if index < course.last and order.towards in ("", *stops[index + 1 :]):
                served = True
                found += [
                    (day.journey(trip, course, start_s), index)
                    for day in days
                    for trip in ([named] if named else course.trips)
                    if trip.service in day.services
                    for start_s in starts(trip)
                ]
    if not found:
        raise Rejection("not_running" if served else "unknown_stop")
    if not order.towards and len({journey.trip.direction for journey, _ in found}) > 1:
        raise Rejection("which_direction")
    return min(found, key=lambda each: abs(each[0].departure(each[1]) - at))


def _middle_of_gap(parts: Parts, model: Journey, index: int) -> float:
    """When to leave, so as to be furthest from the buses either side at the next checkpoint.

    The gap is the one that is at the stop now, unless the next bus is about to close it.
    """
    state, schedule = parts.state, parts.schedule
    ahead = min((visit for visit in model.course.points if visit >= index), default=None)
    if ahead is None:
        return state.now
    point, run_s = model.course.points[ahead], model.departure(ahead) - model.departure(index)
    soonest = state.now + run_s
    passed = {call.key: call.leaves_at for call in state.calls.get(point, ())}
    coming = schedule.departures(model, point).between(soonest - HOUR_S, soonest + 2 * HOUR_S)
    # Where only a headway is published, the board's starts belong to no bus.
    coming = [(journey, visit) for journey, visit in coming if not journey.headway_s]
    others = map(schedule.journey, parts.in_force.unpublished())
    coming += [(j, j.course.visit_of[point]) for j in others if point in j.course.visit_of]
    for journey, visit in coming:
        forecast, run = parts.adviser.forecaster.of(journey), state.run_of(journey.key)
        if forecast is None or state.dropped(journey.key, visit) or (run and run.index > visit):
            continue
        if not forecast.silent or journey.key in state.desk.extras:
            leaves_at = (
                journey.departure(visit) if forecast.silent else forecast.at(visit).leaves_at
            )
            passed.setdefault(journey.key, leaves_at)
    gaps = [(a, b) for a, b in pairwise(sorted(passed.values())) if b > soonest][:2]
    if not gaps or gaps[0][0] > soonest + (gaps[0][1] - gaps[0][0]):
        return state.now
    before, after = max(gaps, key=lambda gap: gap[1] - max(sum(gap) / 2, soonest))
    return max((before + after) / 2, soonest) - run_s
