"""Trails made of the stops that a bus reports."""

from controller.engine.observe.identify.routings import Routing, due_s
from controller.engine.observe.identify.trails import LOST, UNSEEN
from controller.engine.state.identity import Identity, Sighting, Trail
from feeds.events import Event
from feeds.stations import Stations

WRONG_STOP = 4.0
"""The misfit of a stop that the routing lacks, or that the bus has already passed."""
ALIGHTING_S = 30.0
"""A departure this soon after the last arrival closes that trip, and does not open the next."""
LEAP_S = 1500.0
"""A bus that gains or loses this much from one report to the next has begun another trip."""


def visits(routing: Routing, event: Event, stations: Stations) -> list[int]:
    """Where on a routing the stop of an event may be."""
    course = routing.course
    numbered = None if event.stop_sequence is None else course.by_sequence.get(event.stop_sequence)
    if numbered is not None and event.stop in ("", routing.sample.pattern.stops[numbered]):
        return [course.visit[numbered]]
    if not event.stop:
        return []
    return course.by_stop.get(event.stop) or sorted(
        visit for bay in stations.around(event.stop) for visit in course.by_stop.get(bay, ())
    )


def follow_stop(
    identity: Identity, routings: dict[str, Routing], event: Event, stations: Stations
) -> None:
    for trail in identity.trails:
        routing = routings[trail.way]
        if trail.ended and (
            event.type != "departure" or event.time - trail.last.time > ALIGHTING_S
        ):
            trail.misfit = LOST
            continue
        options = visits(routing, event, stations)
        ahead = [visit for visit in options if visit >= int(trail.last.place)]
        if not ahead:
            trail.misfit += WRONG_STOP
            continue
        visit = min(ahead, key=lambda visit: abs(_lost_s(routing, trail, visit, event.time)))
        if visit and abs(_lost_s(routing, trail, visit, event.time)) > LEAP_S:
            trail.misfit = LOST
            continue
        if visit > trail.last.place:
            trail.misfit = max(trail.misfit - UNSEEN / 2, 0.0)
        if visit == routing.course.last and event.type == "departure" and not trail.ended:
            # This may as well be the start of the next trip.
            trail.misfit += 1
        trail.last, trail.along_m, trail.starting = Sighting(event.time, visit), None, False
        trail.waiting = visit == 0 and event.type != "departure"
        trail.ended = visit == routing.course.last
        if visit == 0:
            trail.first = trail.last
    identity.trails = [trail for trail in identity.trails if trail.misfit < LOST]


def found_at_stop(routing: Routing, event: Event, stations: Stations, misfit: float) -> list[Trail]:
    """A new trail for each of the routing's visits to the stop."""
    trails = []
    for visit in visits(routing, event, stations):
        seen, waiting = Sighting(event.time, visit), visit == 0 and event.type != "departure"
        ended = visit == routing.course.last
        if not (ended and event.type == "departure"):
            trails.append(Trail(routing.name, seen, seen, misfit, waiting=waiting, ended=ended))
    return trails


def _lost_s(routing: Routing, trail: Trail, visit: int, time: float) -> float:
    """How much later the bus is at a visit than it was when last seen."""
    planned_s = routing.sample.arrivals[visit] - due_s(routing.sample, trail.last.place)[0]
    return time - trail.last.time - planned_s
