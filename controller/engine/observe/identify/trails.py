"""Which routings a bus may be running, judged by where it goes and not by the clock."""

import math
from bisect import bisect_right

from controller.engine.observe.identify.routings import Routing, Routings, due_s
from controller.engine.observe.tracking.geometry import LEAST_SCATTER_M, Path, Point, Projection
from controller.engine.observe.tracking.locating import FASTEST_MPS, LEAP_M, RIVAL_MISFIT, YARD_M
from controller.engine.observe.tracking.passages import LAST_STOP_M, PARKED_SHORT_S, ROAMING
from controller.engine.state.identity import Identity, Sighting, Trail
from feeds.stations import metres_apart

MOVED_M = 40.0
"""Less than this between two reports may be GPS noise."""
STEP_M = 100.0
"""Running this far along a routing takes one unit of misfit away."""
MOST_STEPS = 4.0
"""Two reports that lie far apart say little of the road between them."""
UNSEEN = 5.0
"""The misfit of a bus that lies on a routing, but has not been seen to move along it."""
ASTRAY, BACKWARDS = 0.4, 2.0
"""The misfit of a step off the routing, which may be a detour, and of a step back along it."""
LOST = 10.0
"""A trail is given up after a detour of 2.5 km, or 500 m in the wrong direction."""
SAME_PLACE_M = 300.0
AT_STOP_M = 30.0
ROAMING_M = ROAMING[0][1]
FIRST_STRETCH_S, LAST_STRETCH_S = 150.0, 300.0
"""Buses turn round anywhere within this much running of a terminal."""
HEARD_S = 900.0
"""After a longer silence, a bus may turn up anywhere."""
MOST_TRAILS = 40


def follow_position(
    identity: Identity, routings: dict[str, Routing], index: Routings, where: Point, time: float
) -> None:
    moved_m = metres_apart(identity.point, where) if identity.point else MOVED_M
    if moved_m >= MOVED_M:
        identity.point, identity.moved_at = where, time
    for trail in identity.trails:
        routing = routings[trail.way]
        if (path := index.path(routing)) is not None and not trail.ended:
            point = path.line.flatten(*where)
            _advance(trail, path, point, time, moved_m, time - identity.moved_at)
    identity.trails = [trail for trail in identity.trails if trail.misfit < LOST]


def _advance(
    trail: Trail, path: Path, point: Point, time: float, moved_m: float, stood_s: float
) -> None:
    start_m, end_m = path.stops_m[0], path.stops_m[-1]
    along_m = path.stops_m[int(trail.last.place)] if trail.along_m is None else trail.along_m
    roaming = _roaming(path, point, along_m)
    if roaming and _in_yard(path, point):
        trail.first = trail.last = Sighting(time, 0.0)
        trail.along_m, trail.waiting, trail.misfit = start_m, True, 0.0
        return
    if moved_m >= MOVED_M:
        steps = min(moved_m / STEP_M, MOST_STEPS)
        low_m = start_m if roaming else along_m - moved_m - LEAP_M
        high_m = along_m + LEAP_M + YARD_M * trail.waiting + FASTEST_MPS * (time - trail.last.time)
        places = _places(path, point, low_m, high_m)
        place = min(places, key=lambda one: _stretch(one, along_m, moved_m), default=None)
        if place is not None and (roaming or place.along_m >= along_m - MOVED_M / 2):
            # A bus that crosses the routing, or comes back to it, has not run along it.
            gain_m = max(place.along_m - along_m, 0.0)
            trail.misfit = max(trail.misfit - min(gain_m / STEP_M, steps), 0.0)
            along_m, trail.waiting = place.along_m if roaming else along_m + gain_m, False
        elif not roaming:
            trail.misfit += steps * (ASTRAY if place is None else BACKWARDS)
            trail.ended = not trail.waiting and along_m > end_m - YARD_M
            return
    elif trail.last.time < time - stood_s:
        # It stands where it last moved to, which was off this routing.
        return
    trail.along_m, trail.last = along_m, Sighting(time, _place_at(path, along_m))
    trail.starting = _roaming(path, point, along_m)
    if trail.starting:
        trail.first = trail.last
    parked_short = along_m > end_m - YARD_M and stood_s >= PARKED_SHORT_S
    trail.ended = not trail.waiting and (along_m >= end_m - LAST_STOP_M or parked_short)


def _places(path: Path, point: Point, low_m: float, high_m: float) -> list[Projection]:
    """Without the echoes that a point has just round a corner, or on the far side of a stop."""
    places = path.line.places(point, low_m, high_m, LEAST_SCATTER_M)
    return [
        place
        for place in places
        if not any(
            other.off_m < place.off_m - LEAST_SCATTER_M
            and abs(other.along_m - place.along_m) <= 2.5 * place.off_m
            for other in places
        )
    ]


def _roaming(path: Path, point: Point, along_m: float) -> bool:
    """Whether a bus is still so near its first stop that it may be looking for a place to park."""
    quarter_m = (path.stops_m[-1] - path.stops_m[0]) / 4
    near = math.dist(point, path.stops[0]) <= min(ROAMING_M, quarter_m)
    return near and along_m - path.stops_m[0] <= min(2 * ROAMING_M, quarter_m)


def _stretch(place: Projection, from_m: float, moved_m: float) -> float:
    """The likeliest place is about as far along the routing as the bus has moved."""
    gain_m = place.along_m - from_m
    return place.misfit + abs(gain_m - moved_m) / (STEP_M + moved_m) + 3 * (gain_m < -MOVED_M)


def _in_yard(path: Path, point: Point) -> bool:
    """At the first stop, or parked near it."""
    within_m = min(YARD_M, (path.stops_m[-1] - path.stops_m[0]) / 8)
    return math.dist(point, path.stops[0]) <= within_m


def found_at_position(routing: Routing, path: Path, where: Point, time: float) -> list[Trail]:
    """A new trail for each place on the routing at which the bus may be."""
    point, start_m = path.line.flatten(*where), path.stops_m[0]
    trails = []
    if _in_yard(path, point):
        seen = Sighting(time, 0.0)
        trails.append(Trail(routing.name, seen, seen, 0.0, start_m, waiting=True))
    places = _places(path, point, start_m, math.inf)
    for place in sorted(places, key=lambda place: place.misfit):
        seen = Sighting(time, _place_at(path, place.along_m))
        trail = Trail(routing.name, seen, seen, UNSEEN, place.along_m)
        best = place.misfit <= min(other.misfit for other in places) + RIVAL_MISFIT
        over = place.along_m >= path.stops_m[-1] - LAST_STOP_M
        if best and not over and not any(same(trail, other) for other in trails):
            trails.append(trail)
    return trails


def same(one: Trail, other: Trail) -> bool:
    if one.way != other.way or one.ended != other.ended:
        return False
    if one.along_m is None or other.along_m is None:
        return abs(one.last.place - other.last.place) < 1
    return abs(one.along_m - other.along_m) < SAME_PLACE_M


def _place_at(path: Path, along_m: float) -> float:
    stops_m = path.stops_m
    behind = bisect_right(stops_m, along_m + AT_STOP_M) - 1
    if behind < 0 or behind == len(stops_m) - 1 or along_m <= stops_m[behind] + AT_STOP_M:
        return float(max(behind, 0))
    return behind + (along_m - stops_m[behind]) / (stops_m[behind + 1] - stops_m[behind])


def joins_midway(identity: Identity, routings: dict[str, Routing], trail: Trail) -> bool:
    """Whether a bus that we have been hearing would have to jump to be on this new trail."""
    silent_s = trail.last.time - identity.time
    if silent_s > HEARD_S:
        return False
    if due_s(routings[trail.way].sample, trail.last.place)[0] > silent_s + FIRST_STRETCH_S:
        return True
    return any(
        left_s(routings[other.way], other) > silent_s + LAST_STRETCH_S
        for other in identity.trails
        if inbound(identity, other, trail.last.time)
    )


def running(trail: Trail) -> bool:
    return not (trail.waiting or trail.ended or trail.misfit)


def inbound(identity: Identity, trail: Trail, time: float) -> bool:
    """Whether a trail is of a trip that the bus is believed to be on, or has only now ended."""
    if trail.starting or not trail.last.place or trail.misfit >= 1 or not identity.beliefs:
        return False
    return trail.way == identity.way and not (trail.ended and trail.last.time < time)


def left_s(routing: Routing, trail: Trail) -> float:
    return routing.sample.arrivals[-1] - due_s(routing.sample, trail.last.place)[1]
