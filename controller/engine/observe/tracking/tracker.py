"""Working out from each position report which stops a bus has reached or left."""

import math
from bisect import bisect_left

from controller.engine.network.schedule import Journey
from controller.engine.observe.tracking import locating, passages
from controller.engine.observe.tracking.geometry import LEAST_SCATTER_M, Path, Point, Projection
from controller.engine.observe.tracking.paths import Paths
from controller.engine.observe.tracking.progress import BRIDGED_S, Passage, Progress, follow_status
from controller.engine.state.track import Fix, Track
from feeds.events import Event
from feeds.stations import SAME_TERMINAL_M, metres_apart

MISSES_TO_GO_BACK = 3
GPS_OUTAGE_S = 30.0
"""A report with no coordinates is heeded once the last with them is this old."""


class Tracker:
    def __init__(self, paths: Paths) -> None:
        self._paths = paths

    def follow(
        self, track: Track, journey: Journey, event: Event, age_s: float, timed: bool = True
    ) -> Progress:
        """Take in a report that is `age_s` old. Unless `timed`, the trip's start is unknown."""
        heard_at = track.time
        if event.time <= heard_at:
            return Progress("duplicate" if event.time == heard_at else "out_of_order")
        path, hint = self._paths.of(journey.trip), _named_position(track, journey, event)
        mapped = path is not None and event.lat is not None and event.lon is not None
        if not mapped and hint is None:
            return Progress("unknown_stop" if event.stop or event.stop_sequence else "no_position")
        _hear(track, journey, path, event)
        if finished(track, journey):
            return Progress()
        if path is not None and event.lat is not None and event.lon is not None:
            point = path.line.flatten(event.lat, event.lon)
            progress = self._on_map(track, journey, path, point, hint, age_s, timed)
            astray = progress.rejected == "off_route"
            track.astray_since = (track.astray_since or event.time) if astray else 0.0
            return progress
        if hint is None or (track.fix and event.time - track.fix.time < GPS_OUTAGE_S):
            return Progress()
        return follow_status(track, journey, hint, bool(event.at_stop), heard_at, age_s)

    def catch_up(self, track: Track, journey: Journey, visit: int, left: bool, at: float) -> None:
        """Another source has the bus at a visit, or has seen it leave."""
        left = left and visit < journey.course.last
        ahead = journey.course.leave[visit] + 1 if left else visit
        # An early departure from the terminal may have been a creep, which tracking will show.
        if (ahead, not left) <= (track.visit, track.arrived) or (left and ahead == 1 and track.fix):
            return
        track.visit, track.arrived, track.misses = ahead, not left, 0
        if path := self._paths.of(journey.trip):
            stop_m = path.stops_m[visit]
            track.anchor, track.anchored_at_stop = Fix(at, stop_m), not left
            if track.fix is None or track.peak_m < stop_m:
                _start(track, journey, path, track.anchor)

    def turns_into(self, track: Track, inbound: Journey, outbound: Journey) -> bool:
        """Whether a bus is on the last stretch of a trip that ends where another starts."""
        before, after = self._paths.of(inbound.trip), self._paths.of(outbound.trip)
        if before is None or after is None or track.fix is None or finished(track, inbound):
            return False
        whole_s = inbound.trip.arrivals[-1]
        left_s = whole_s - locating.offset_s(inbound, before, track.peak_m)
        start = before.line.flatten(*after.line.unflatten(after.stops[0]))
        near = math.dist(before.stops[-1], start) <= SAME_TERMINAL_M
        return near and left_s <= min(locating.INBOUND_S, whole_s / 2)

    def finish(self, track: Track, journey: Journey, time: float) -> list[Passage]:
        """The last stops of a trip, for a bus that is next seen at the start of another."""
        path = self._paths.of(journey.trip)
        if path is None or track.fix is None or time - track.fix.time > BRIDGED_S:
            return []
        end_m = path.stops_m[-1]
        if end_m - track.peak_m > SAME_TERMINAL_M + track.cruise_mps * (time - track.fix.time):
            return []
        # A layover is no reason to think that it came in slowly.
        track.speed_mps, track.anchored_at_stop = None, False
        return passages.pass_stops(track, journey, path, Fix(time, end_m + 1), end_m + 1)

    def _on_map(
        self,
        track: Track,
        journey: Journey,
        path: Path,
        point: Point,
        hint: int | None,
        age_s: float,
        timed: bool,
    ) -> Progress:
        progress = Progress()
        found = None
        if parked := passages.in_yard(track, journey, path, point):
            found = parked, parked.along_m
        elif track.fix is not None:
            found = locating.follow(track, track.fix, path, point, hint)
        if found is None:
            track.misses += 1
            search = locating.PathSearch(track, journey, timed, path, point)
            place = _find(track, journey, path, search, hint, progress)
            if place is None:
                if not search.places and math.dist(point, path.stops[0]) > locating.YARD_M:
                    progress.rejected = "off_route"
                return progress
            found = place, place.along_m
        place, furthest_m = found
        here, seen_m = _move(track, path, place), place.along_m
        progress.passages = passages.pass_stops(track, journey, path, here, seen_m)
        if track.arrived:
            past_m = seen_m - path.stops_m[track.visit]
            blind = track.speed_mps is None
            progress.perhaps_gone = blind and past_m > passages.NEAR_M
            progress.surely_there = not blind or past_m < passages.NEAR_M - track.noise_m
            progress.offset_s = journey.departure(track.visit) - journey.base
        else:
            short_m = min(here.along_m, path.stops_m[track.visit])
            progress.offset_s = locating.offset_s(journey, path, short_m)
        progress.approach = passages.approach(track, journey, path, seen_m, furthest_m, age_s)
        return progress


def finished(track: Track, journey: Journey) -> bool:
    return track.arrived and track.visit == journey.course.last


def _hear(track: Track, journey: Journey, path: Path | None, event: Event) -> None:
    point = None if event.lat is None or event.lon is None else (event.lat, event.lon)
    if event.speed_mps is None:
        track.hear(event.time, None, None)
    else:
        unit = track.speedometer.unit
        moved_m = metres_apart(track.point, point) if track.point and point else None
        track.hear(event.time, event.speed_mps, moved_m)
        if path is not None and track.speedometer.unit != unit:
            # What it has learned of the bus's speed was in the wrong unit.
            track.cruise_mps = _planned_cruise_mps(journey, path)
    track.point = point


def _named_position(track: Track, journey: Journey, event: Event) -> int | None:
    if event.stop_sequence is not None:
        return journey.course.by_sequence.get(event.stop_sequence)
    visits = journey.course.by_stop.get(event.stop)
    if not visits:
        return None
    # Just after leaving a stop, the feed may still name it. That is not the next lap.
    recent = journey.course.visit[max(track.visit - 1, 0)]
    if track.visit in visits:
        return track.visit
    return next((visit for visit in visits if visit >= recent), visits[-1])


def _find(
    track: Track,
    journey: Journey,
    path: Path,
    search: locating.PathSearch,
    hint: int | None,
    progress: Progress,
) -> Projection | None:
    """Put the track on its path if the report shows where, and return that place."""
    course, stops_m, known = journey.course, path.stops_m, track.fix is not None
    may_go_back = track.misses >= MISSES_TO_GO_BACK
    false_start = may_go_back and track.peak_m < stops_m[-1] / 2
    if search.at_terminal(hint) and (false_start or not (known or track.visit)):
        progress.resumed = 0 if track.visit else None
        track.arrived = track.arrived and not track.visit
        track.visit, track.anchor, track.anchored_at_stop = 0, None, False
        _start(track, journey, path, Fix(track.time, stops_m[0]))
        track.speed_mps = 0.0
        return Projection(stops_m[0], track.noise_m, 0)
    pair = search.under_way(hint)
    if pair is None:
        return None
    earlier, place = pair
    visit = course.visit[min(bisect_left(stops_m, earlier.along_m - 20), course.last)]
    if search.too_early(place):
        progress.doubted = visit
        return None
    behind = place.along_m < max(track.peak_m, stops_m[max(track.visit - 1, 0)])
    over = not known and earlier.along_m > stops_m[-1] - passages.LAST_STOP_M
    if over or (behind and not may_go_back):
        return None
    if behind or track.anchor is None or track.time - track.anchor.time > BRIDGED_S:
        if behind or visit > track.visit:
            track.visit, track.arrived, progress.resumed = visit, False, visit
        track.anchor, track.anchored_at_stop = earlier, False
    _start(track, journey, path, earlier)
    return place


def _start(track: Track, journey: Journey, path: Path, fix: Fix) -> None:
    track.fix, track.still, track.peak_m, track.probes = fix, None, fix.along_m, ()
    track.cruise_mps = track.cruise_mps or _planned_cruise_mps(journey, path)


def _planned_cruise_mps(journey: Journey, path: Path) -> float:
    """Published times include the stops, so a moving bus is faster than they imply."""
    mean_mps = (path.stops_m[-1] - path.stops_m[0]) / max(journey.trip.arrivals[-1], 1)
    return min(max(1.2 * mean_mps, mean_mps + 3.5, 7.0), 28.0)


def _move(track: Track, path: Path, place: Projection) -> Fix:
    """Learn from a report that lies on the path, and return its place with the jitter damped."""
    seen_m = place.along_m
    last = track.fix or Fix(track.time, seen_m)
    elapsed_s = track.time - last.time
    if path.line.chords:
        track.noise_m = LEAST_SCATTER_M
    else:
        variance = 0.92 * track.noise_m**2 + 0.08 * place.off_m**2
        track.noise_m = min(max(math.sqrt(variance), 4.0), 25.0)
    kept = math.exp(-elapsed_s * 7 / track.noise_m) if elapsed_s else 0.0
    here = Fix(track.time, seen_m + kept * (last.along_m - seen_m))
    speed_mps = track.speed_mps
    if speed_mps is None and elapsed_s >= 5:
        speed_mps = (seen_m - last.along_m) / elapsed_s
    if speed_mps is not None and 0.7 * track.cruise_mps < speed_mps < locating.FASTEST_MPS:
        track.cruise_mps += min(elapsed_s / 100, 0.25) * (speed_mps - track.cruise_mps)
    if track.still is None or abs(here.along_m - track.still.along_m) > 10 + 1.5 * track.noise_m:
        track.still = here
    track.fix, track.peak_m = here, max(track.peak_m, here.along_m)
    track.misses, track.probes = 0, ()
    return here
