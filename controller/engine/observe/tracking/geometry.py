"""A trip's path in metres, and the places along it where a report might be."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Sequence

from msgspec import Struct

from feeds.stations import DEGREE_M

ROAD_M = 45.0
"""How far a true position may be from the shape: wide roads, bays and rough drawing."""
LEAST_SCATTER_M = 15.0
DETOUR_SHARE = 0.5
"""With no shape, the road may stray this share of the way between two stops from the chord."""

Point = tuple[float, float]


class Projection(Struct, frozen=True, gc=False):
    along_m: float
    off_m: float
    misfit: float
    """Half the square of `off_m`, counted in standard deviations."""


class Line:
    """Points on a flat map that is centred on the first of them."""

    def __init__(self, points: Sequence[Point], chords: bool) -> None:
        self.chords = chords
        """The points are only the stops, so the road between them is unknown."""
        self._origin = points[0]
        self._east_m = DEGREE_M * math.cos(math.radians(points[len(points) // 2][0]))
        self.xs, self.ys, self.along = array("d", [0.0]), array("d", [0.0]), array("d", [0.0])
        for lat, lon in points:
            x, y = self.flatten(lat, lon)
            step_m = math.hypot(x - self.xs[-1], y - self.ys[-1])
            if step_m >= 1:
                self.xs.append(x)
                self.ys.append(y)
                self.along.append(self.along[-1] + step_m)

    def flatten(self, lat: float, lon: float) -> Point:
        east = (lon - self._origin[1] + 540) % 360 - 180
        return east * self._east_m, (lat - self._origin[0]) * DEGREE_M

    def unflatten(self, point: Point) -> Point:
        return self._origin[0] + point[1] / DEGREE_M, self._origin[1] + point[0] / self._east_m

    def places(self, point: Point, low_m: float, high_m: float, noise_m: float) -> list[Projection]:
        """Each time that the line passes close to a point, between two distances along it."""
        search = self._on_chords if self.chords else self._on_shape
        first = max(bisect_right(self.along, low_m) - 1, 0)
        end = min(bisect_right(self.along, high_m), len(self.along) - 1)
        found = search(point, min(first, len(self.along) - 2), end, noise_m)
        return [place for place in found if low_m <= place.along_m <= high_m]

    def _on_shape(self, point: Point, i: int, end: int, noise_m: float) -> list[Projection]:
        along, last = self.along, len(self.along) - 2
        within_m, scatter_m = ROAD_M + 2 * noise_m, max(noise_m, LEAST_SCATTER_M)
        found, closing = [], True
        while i < end:
            into_m, off_m = self._project(point, i)
            if off_m > within_m:
                # The line cannot come any closer in less than the difference.
                i, closing = bisect_right(along, along[i + 1] + off_m - within_m, i + 1) - 1, True
                continue
            was_closing, closing = closing, into_m >= along[i + 1] - along[i]
            if (not closing or i == last) and (into_m > 0 or was_closing):
                found.append(Projection(along[i] + into_m, off_m, (off_m / scatter_m) ** 2 / 2))
            i += 1
        return found

    def _on_chords(self, point: Point, first: int, end: int, noise_m: float) -> list[Projection]:
        xs, ys, found = self.xs, self.ys, []
        for i in range(first, end):
            length_m = self.along[i + 1] - self.along[i]
            into_m, off_m = self._project(point, i)
            if off_m <= ROAD_M + 2 * noise_m + DETOUR_SHARE * length_m:
                # To be level with a stop on another street is not to be at that stop.
                behind_m = math.dist(point, (xs[i], ys[i])) - 2 * LEAST_SCATTER_M
                ahead_m = math.dist(point, (xs[i + 1], ys[i + 1])) - 2 * LEAST_SCATTER_M
                into_m = max(into_m, min(behind_m, length_m / 2))
                into_m = min(into_m, length_m - min(ahead_m, length_m / 2))
                scatter_m = LEAST_SCATTER_M + 0.4 * min(into_m, length_m - into_m)
                found.append(
                    Projection(self.along[i] + into_m, off_m, (off_m / scatter_m) ** 2 / 2)
                )
        return found

    def _project(self, point: Point, i: int) -> tuple[float, float]:
        """How far into segment `i` its nearest point is, and how far away."""
        xs, ys = self.xs, self.ys
        length_m = self.along[i + 1] - self.along[i]
        east, north = (xs[i + 1] - xs[i]) / length_m, (ys[i + 1] - ys[i]) / length_m
        x, y = point[0] - xs[i], point[1] - ys[i]
        into_m = x * east + y * north
        into_m = 0.0 if into_m < 0 else length_m if into_m > length_m else into_m
        return into_m, math.hypot(x - into_m * east, y - into_m * north)


class Path(Struct, frozen=True, eq=False):
    line: Line
    stops_m: list[float]
    """How far along each position of the pattern is. Never decreasing."""
    stops: list[Point]

    @property
    def loop(self) -> bool:
        return math.dist(self.stops[0], self.stops[-1]) < 2 * ROAD_M
