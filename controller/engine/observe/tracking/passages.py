"""From places along the path to arrivals and departures, and their times between reports."""

import math

from controller.engine.network.layover import is_layover
from controller.engine.network.schedule import Journey
from controller.engine.observe.tracking.geometry import Path, Point, Projection
from controller.engine.observe.tracking.locating import TERMINAL_M, YARD_M
from controller.engine.observe.tracking.progress import Passage
from controller.engine.state.track import Fix, Track

NEAR_M = 12.0
QUEUE_M = 30.0
"""A bus that stands this far short of a stop is queueing at it."""
LAST_STOP_M = 40.0
PARKED_SHORT_S = 150
"""Longer than a wait at a signal."""
ROAMING = ((300, 800.0), (60, YARD_M), (-math.inf, TERMINAL_M))
"""With more than so many seconds of layover left, a bus within so many metres is only parking."""
BRAKING_S = 4.0
"""What slowing to a stop, or pulling away from one, adds to the running time."""
DWELL_S = 10.0


def pass_stops(
    track: Track, journey: Journey, path: Path, here: Fix, furthest_m: float
) -> list[Passage]:
    """Move the track on to `here`. The bus may already be as far on as `furthest_m`.

    Just beyond a stop is a zone of doubt, where noise could pass for a departure, and a
    departure for an arrival. Nothing is concluded from a report there.
    """
    course, along_m = journey.course, here.along_m
    steps: list[tuple[bool, int]] = []
    at_stop = doubt = False
    while True:
        visit, stop_m = track.visit, path.stops_m[track.visit]
        if visit == course.last:
            if along_m >= stop_m - (NEAR_M if track.moving and track.gap_s < 5 else LAST_STOP_M):
                steps.append((True, visit))
                track.arrived, at_stop = True, along_m < stop_m + TERMINAL_M
            elif along_m >= stop_m - YARD_M and track.still_s >= PARKED_SHORT_S and not steps:
                # Buses often take their layover in a yard short of the last stop.
                track.arrived = True
                return [Passage("arrival", visit, _whole(track.time - track.still_s, here))]
            break
        if along_m <= _gone_m(track, journey, path, here.time):
            at_stop = _is_at(track, journey, stop_m, along_m, furthest_m)
            doubt = not at_stop and (track.arrived or furthest_m > stop_m - NEAR_M)
            if at_stop and not track.arrived:
                steps.append((True, visit))
                track.arrived = True
            break
        steps += [(False, visit)] if track.arrived else [(True, visit), (False, visit)]
        track.visit, track.arrived = course.leave[visit] + 1, False
    passages = _timed(track, journey, path, steps, here, at_stop) if steps else []
    if steps or not doubt:
        track.anchor, track.anchored_at_stop = here, at_stop
    return passages


def _is_at(track: Track, journey: Journey, stop_m: float, along_m: float, most_m: float) -> bool:
    if _lays_over(track, journey):
        return track.standing or (along_m <= stop_m + 2 * track.noise_m and not track.moving)
    if track.arrived and along_m <= stop_m:
        return True
    if track.standing:
        return -QUEUE_M - track.noise_m <= along_m - stop_m <= 15 + track.noise_m
    if track.moving:
        return False
    return along_m >= stop_m - NEAR_M - track.noise_m / 2 and most_m <= stop_m + NEAR_M


def _lays_over(track: Track, journey: Journey) -> bool:
    return track.arrived and is_layover(journey, track.visit)


def _gone_m(track: Track, journey: Journey, path: Path, time: float) -> float:
    """Beyond this, the bus has left the stop that the track is at or making for."""
    visit, stop_m = track.visit, path.stops_m[track.visit]
    zone_m = 15 + track.noise_m if track.moving else 25 + 2 * track.noise_m
    if _lays_over(track, journey):
        early_s = journey.departure(visit) - time
        roam_m = next(metres for least_s, metres in ROAMING if early_s > least_s)
        parked_m = min(track.anchor.along_m if track.anchor else 0, stop_m + ROAMING[0][1])
        return max(stop_m + roam_m, parked_m + zone_m)
    if visit in journey.course.points:
        return stop_m + zone_m
    # A checkpoint close behind an ordinary stop must not be hidden by it.
    return min(stop_m + zone_m, (stop_m + path.stops_m[journey.course.leave[visit] + 1]) / 2)


def in_yard(track: Track, journey: Journey, path: Path, point: Point) -> Projection | None:
    """A bus on layover goes where it likes, so all that counts is how far it is from its stop."""
    if track.fix is not None and _lays_over(track, journey):
        direct_m = path.stops_m[track.visit] + math.dist(point, path.stops[track.visit])
        if direct_m <= _gone_m(track, journey, path, track.time):
            track.peak_m = direct_m
            return Projection(direct_m, track.noise_m, 0)
    return None


def _timed(
    track: Track,
    journey: Journey,
    path: Path,
    steps: list[tuple[bool, int]],
    here: Fix,
    at_stop: bool,
) -> list[Passage]:
    """Run the distance at the bus's usual speed, and share the time left over among the stops."""
    start = track.anchor or here
    elapsed_s, distance_m = here.time - start.time, max(here.along_m - start.along_m, 1.0)
    visits = list(dict.fromkeys(visit for _, visit in steps))
    # Buses stand longest at checkpoints, and at a stop where a report caught them standing.
    weights = {visit: 2.0 if visit in journey.course.points else 1.0 for visit in visits}
    if track.anchored_at_stop:
        weights[visits[0]] = 2.0
    if at_stop:
        weights[visits[-1]] = 2.0
    running_s = min(distance_m / track.cruise_mps, elapsed_s)
    # Some of the time left over went at traffic lights.
    running_s += min((elapsed_s - running_s) * 0.15, running_s * 0.3)
    share_s = (elapsed_s - running_s) / sum(weights.values())
    passages, stood_s = [], 0.0
    for arrives, visit in steps:
        covered = min(max((path.stops_m[visit] - start.along_m) / distance_m, 0.0), 1.0)
        reached_at, dwell_s = start.time + covered * running_s + stood_s, share_s * weights[visit]
        edge_s = min(BRAKING_S, dwell_s / 2)
        if arrives:
            passages.append(Passage("arrival", visit, _whole(reached_at + edge_s, here)))
        else:
            left_at = _whole(reached_at + dwell_s - edge_s, here)
            passages.append(Passage("departure", journey.course.leave[visit], left_at))
            stood_s += dwell_s
    return passages


def _whole(time: float, here: Fix) -> float:
    return min(float(round(time)), here.time)


def approach(
    track: Track, journey: Journey, path: Path, along_m: float, furthest_m: float, age_s: float
) -> tuple[int, float] | None:
    """The next checkpoint and the time expected there, if it may come before the next report."""
    course, visit = journey.course, track.visit
    speed_mps = max(track.cruise_mps, track.speed_mps or 0)
    within_m = along_m + track.horizon_s(age_s) * speed_mps
    if track.arrived and visit in course.points:
        return None
    dwells = 0
    while visit < course.last and path.stops_m[visit] <= within_m:
        if visit in course.points:
            if furthest_m > path.stops_m[visit]:
                return None
            running_s = (path.stops_m[visit] - along_m) / speed_mps
            return visit, track.time + running_s + BRAKING_S + dwells * DWELL_S
        visit, dwells = course.leave[visit] + 1, dwells + 1
    return None
