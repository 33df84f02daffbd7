"""How likely it is that a trail is a given journey, before other buses have their say.

Weights are relative: a bus that is on time, on the trip that its block leads to, has 1.
"""

import math

from controller.engine.observe.identify.routings import due_s
from controller.engine.state.identity import Sighting, Trail
from feeds.timetable import Trip

NO_TRIP = 0.002
"""The weight of running on a route without being any of its trips, as a deadhead does."""
NOTHING_KNOWN = 0.3
"""With no past to go by, a bus may be any of the three or four trips that are due about now."""
OFF_PLAN = 0.025
"""Nine buses in ten keep to their blocks, and the tenth takes one of about four other trips."""
JOINED = 0.1
"""Few buses start work in mid-route."""
PROVING_S = 900.0
"""A deadhead often uses some streets of its route, but seldom for this much of a trip."""
LAYING_OVER = 0.2
"""A bus that stands at a terminal may also be done for the day."""
STAYING_S, LONG_LAYOVER_S = 180.0, 1200.0
LEAST_TURN_S = 120.0
FIRST_SHARE = 0.7
"""Lateness carries on from stop to stop, so later sightings add little to the first."""


def running(trail: Trail, trip: Trip, base: float, held_up_s: float) -> float:
    """`held_up_s` is how late the trip was bound to start, given when its bus came in."""
    first = _punctuality(trail.first, trip, base, held_up_s)
    last = _punctuality(trail.last, trip, base, held_up_s)
    return float(first**FIRST_SHARE * last ** (1 - FIRST_SHARE)) * pace(trail, trip)


def waiting(time: float, base: float, held_up_s: float, planned: bool) -> float:
    """For a bus at the first stop. If the trip is `planned` for it, any layover will do."""
    early_s = base - time
    if early_s < 0:
        return _tail(max(-early_s - held_up_s, 0) / 200)
    return _tail(early_s / (3600 if planned else 270))


def unscheduled(trail: Trail, trip: Trip, day_start: int) -> float:
    """With no published starts, all that counts is whether the trip's service is running."""
    start_s = trail.first.time - day_start - due_s(trip, trail.first.place)[0]
    outside_s = min(max(f.start_s - start_s, start_s - f.end_s, 0) for f in trip.frequencies)
    prior = NOTHING_KNOWN * (joined(trail, trip) if trail.joined else 1)
    return prior * _tail(outside_s / 300) * pace(trail, trip)


def pace(trail: Trail, trip: Trip) -> float:
    """A bus that serves no stops gains on the timetable faster than one in service can."""
    planned_s = due_s(trip, trail.last.place)[0] - due_s(trip, trail.first.place)[1]
    gained_s = planned_s - (trail.last.time - trail.first.time)
    # One that joined in mid-route gets less benefit of the doubt.
    usual_s = 60 + 0.25 * planned_s if trail.joined else 180 + 0.35 * planned_s
    return math.exp(-max(gained_s - usual_s, 0) / 60)


def joined(trail: Trail, trip: Trip) -> float:
    """A bus that reports stops says that it is in service. One that only moves must show it."""
    if trail.along_m is None or trail.starting or trail.waiting:
        return JOINED
    run_s = due_s(trip, trail.last.place)[0] - due_s(trip, trail.first.place)[1]
    return JOINED * min(max(run_s / PROVING_S, 0.1), 1.0) ** 2


def lateness_s(seen: Sighting, trip: Trip, base: float) -> float:
    arrives_s, leaves_s = due_s(trip, seen.place)
    elapsed_s = seen.time - base
    return elapsed_s - min(max(elapsed_s, arrives_s), leaves_s)


def _punctuality(seen: Sighting, trip: Trip, base: float, held_up_s: float) -> float:
    """Buses leave the terminal close to their time and seldom before it, and then spread out."""
    late_s, run_s = lateness_s(seen, trip, base), min(due_s(trip, seen.place)[0], 3600)
    spread = math.sqrt(run_s / 3600)
    early_scale_s, late_scale_s = 60 + 170 * spread, 180 + 220 * spread
    usual_s = 30 + 60 * spread
    if late_s < usual_s:
        return _tail((usual_s - late_s) / early_scale_s) * (1 if held_up_s < 60 else 0.5)
    return _tail(max(late_s - usual_s - held_up_s, 0) / late_scale_s)


def _tail(deviations: float) -> float:
    """Student's t with three degrees of freedom, scaled to a peak of 1."""
    return 1 / (1 + deviations * deviations / 3) ** 2
