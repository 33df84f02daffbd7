"""Where on its path a bus is: following it from the last report, or finding it afresh."""

import math
from bisect import bisect_left

from controller.engine.network.schedule import Journey
from controller.engine.observe.tracking.geometry import ROAD_M, Path, Point, Projection
from controller.engine.observe.tracking.progress import BRIDGED_S
from controller.engine.state.track import LONGEST_GAP_S, Fix, Track

FASTEST_MPS = 33.0
LEAP_M = 120.0
TERMINAL_M = 80.0
YARD_M = 250.0
"""How far from its stop a bus may park, or creep, during a layover."""
UNDER_WAY_M = 50.0
BELIEVED_EARLY_S = 300.0
INBOUND_S = 600.0
"""A bus that is signed on while still inbound is within this much running of its first stop."""
HINT_MISFIT = 1.5
RIVAL_MISFIT = 2.0


def follow(
    track: Track, fix: Fix, path: Path, point: Point, hint: int | None
) -> tuple[Projection, float] | None:
    """The likeliest place within reach of `fix`, and the furthest that is nearly as likely."""
    elapsed_s = track.time - fix.time
    if elapsed_s > BRIDGED_S:
        return None
    slip_m = 10 + 3 * track.noise_m
    # After a report from off the path, a distant match may be another street of the same route.
    travel_s = min(elapsed_s, track.gap_s) if track.misses else elapsed_s
    reach_m = LEAP_M + travel_s * min(2.5 * track.cruise_mps, FASTEST_MPS)
    low_m = min(track.peak_m, path.stops_m[track.visit]) - 2 * slip_m
    high_m = track.peak_m + reach_m
    places = path.line.places(point, low_m, high_m, track.noise_m)
    places = places + _next_lap(track, path, point, high_m) or _in_bay(track, path, point, high_m)
    if len(places) < 2:
        return (places[0], places[0].along_m) if places else None
    usual_m = track.cruise_mps * elapsed_s + slip_m

    def cost(place: Projection) -> float:
        # A guess that falls short mends itself, while one that overshoots loses stops for good.
        gain_m = place.along_m - track.peak_m
        step = 3 * gain_m / usual_m if gain_m > 0 else (min(gain_m + slip_m, 0) / 15) ** 2
        unhinted = hint is not None and not _agrees(path, place.along_m, hint)
        return place.misfit + step + HINT_MISFIT * unhinted

    best = min(places, key=cost)
    rivals = [
        p.along_m for p in places if p.along_m - track.peak_m < usual_m and p.misfit < RIVAL_MISFIT
    ]
    return best, max([best.along_m, *(() if path.line.chords else rivals)])


def _next_lap(track: Track, path: Path, point: Point, high_m: float) -> list[Projection]:
    """A bus on a loop may pass through its terminal between two reports."""
    start_m, end_m = path.stops_m[0], path.stops_m[-1]
    if high_m <= end_m or track.peak_m <= end_m / 2 or not path.loop:
        return []
    lapped = path.line.places(point, start_m, start_m + high_m - end_m, track.noise_m)
    return [Projection(end_m + p.along_m - start_m, p.off_m, p.misfit) for p in lapped]


def _in_bay(track: Track, path: Path, point: Point, high_m: float) -> list[Projection]:
    """Shapes leave out many a bus station's bays."""
    stop_m, within_m = path.stops_m[track.visit], YARD_M if track.visit == 0 else ROAD_M
    if stop_m <= high_m and math.dist(point, path.stops[track.visit]) <= within_m:
        return [Projection(stop_m, track.noise_m, 0)]
    return []


class PathSearch:
    """One try at finding a bus that is not yet on its path, or has been lost.

    Lying on the path is not enough, since buses sign on while still inbound on the same street.
    """

    def __init__(self, track: Track, journey: Journey, timed: bool, path: Path, point: Point):
        self._track, self._journey, self._path, self._point = track, journey, path, point
        self._elapsed_s = track.time - journey.base if timed else None
        places = path.line.places(point, 0, math.inf, track.noise_m)
        least = min((place.misfit for place in places), default=0)
        self.places = [place for place in places if place.misfit <= least + RIVAL_MISFIT]
        self._probes = tuple(p for p in track.probes if track.time - p.time <= BRIDGED_S)
        self._stayed = any(
            abs(place.along_m - probe.along_m) < UNDER_WAY_M / 2
            for place in self.places
            for probe in self._probes
            if track.time - probe.time >= 10
        )
        # Dense reports are compared with one from further back, so that movement shows.
        if not self._probes or track.time - self._probes[0].time >= 20:
            track.probes = tuple(Fix(track.time, place.along_m) for place in self.places)

    def at_terminal(self, hint: int | None) -> bool:
        path, away_m = self._path, math.dist(self._point, self._path.stops[0])
        running_s = self._journey.trip.arrivals[-1]
        if path.loop and hint != 0 and (self._elapsed_s or 0) > 0.75 * running_s:
            return False
        if away_m <= 15 + self._track.noise_m:
            return True
        ahead = [p for p in self.places if 0 < p.along_m - path.stops_m[0] <= 2 * YARD_M]
        if not ahead or (self._elapsed_s or 0) < -60:
            return away_m <= TERMINAL_M or (away_m <= YARD_M and self._waiting())
        return away_m <= TERMINAL_M and self._waiting()

    def _waiting(self) -> bool:
        return self._stayed or self._track.standing or not self.places

    def under_way(self, hint: int | None) -> tuple[Fix, Projection] | None:
        """An earlier place and the present one, if they show the bus running along the path."""
        track, path = self._track, self._path
        places = sorted(self.places, key=self._strangeness)
        for place in places:
            for probe in reversed(self._probes):
                gain_m, elapsed_s = place.along_m - probe.along_m, track.time - probe.time
                reach_m = LEAP_M + FASTEST_MPS * min(elapsed_s, LONGEST_GAP_S)
                if UNDER_WAY_M + track.noise_m <= gain_m <= reach_m and not self._doubles(place):
                    return probe, place
        if track.fix is None:
            for place in places:
                hinted = hint is not None and hint > 0 and _agrees(path, place.along_m, hint)
                plain = (
                    len(places) == 1 and offset_s(self._journey, path, place.along_m) > INBOUND_S
                )
                if hinted or (plain and self._elapsed_s is not None):
                    return Fix(track.time, place.along_m), place
        return None

    def _doubles(self, place: Projection) -> bool:
        """The same street is run twice in one direction, and there is no time to tell which."""
        return self._elapsed_s is None and any(
            other.along_m < place.along_m - 2 * YARD_M
            and any(UNDER_WAY_M <= other.along_m - p.along_m <= 2 * YARD_M for p in self._probes)
            for other in self.places
        )

    def too_early(self, place: Projection) -> bool:
        """The bus cannot have come this far since the trip was due to start."""
        if self._elapsed_s is None:
            return False
        due_s = offset_s(self._journey, self._path, place.along_m)
        # On a loop, the end of the lap before looks just like the end of this one.
        lap_before = self._path.loop and due_s > self._journey.trip.arrivals[-1] / 2
        early = lap_before or due_s - self._elapsed_s > BELIEVED_EARLY_S
        return early and due_s > 2 * self._elapsed_s + 120

    def _strangeness(self, place: Projection) -> float:
        if self._elapsed_s is None:
            return place.misfit
        late_s = self._elapsed_s - offset_s(self._journey, self._path, place.along_m)
        return place.misfit + (late_s / 300 if late_s > 0 else -late_s / 100)


def _agrees(path: Path, along_m: float, hint: int) -> bool:
    """Feeds move on to the next stop a little early or late."""
    stops_m = path.stops_m
    return stops_m[max(hint - 1, 0)] - ROAD_M <= along_m <= stops_m[hint] + 2 * ROAD_M


def offset_s(journey: Journey, path: Path, along_m: float) -> float:
    """A place on the path, as seconds into the trip's published times."""
    stops_m, trip = path.stops_m, journey.trip
    ahead = bisect_left(stops_m, along_m)
    if ahead == 0 or ahead == len(stops_m):
        return trip.arrivals[-1] if ahead else 0
    share = (along_m - stops_m[ahead - 1]) / (stops_m[ahead] - stops_m[ahead - 1])
    left_s = trip.departures[ahead - 1]
    return left_s + share * (trip.arrivals[ahead] - left_s)
