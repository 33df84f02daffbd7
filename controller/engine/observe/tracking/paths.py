"""Laying a trip's stops along its shape or, where that will not do, joining them directly."""

import numpy as np
from numpy.typing import NDArray

from controller.engine.observe.tracking.geometry import Line, Path, Point
from feeds.timetable import Pattern, Timetable, Trip

PIECE_M = 20.0
MOST_PIECES = 20_000
STRAY_STOP_M = 200.0
MOST_STRAYS = 0.2
"""With a greater share of its stops far from the shape, the shape is some other trip's."""


class Paths:
    """Worked out when first needed. Only a cache, so no result depends on what it holds."""

    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        self._lines: dict[tuple[str, int], Line] = {}
        self._paths: dict[tuple[str, Pattern], Path | None] = {}

    def of(self, trip: Trip) -> Path | None:
        """None if the timetable does not say where the stops are."""
        key = (trip.shape, trip.pattern)
        if key not in self._paths:
            self._paths[key] = self._lay(trip)
        return self._paths[key]

    def _lay(self, trip: Trip) -> Path | None:
        known: dict[int, Point] = {}
        for i, name in enumerate(trip.pattern.stops):
            stop = self._timetable.of(trip).stops.get(name)
            if stop and stop.lat is not None and stop.lon is not None and (stop.lat or stop.lon):
                known[i] = (stop.lat, stop.lon)
        if len(known) < 2:
            return None
        line, stops_m = self._along_shape(trip, known) or _along_chords(known)
        if stops_m[-1] <= stops_m[0]:
            return None
        all_m = np.interp(range(len(trip.pattern.stops)), list(known), stops_m)
        xs, ys = np.interp(all_m, line.along, line.xs), np.interp(all_m, line.along, line.ys)
        stops = [
            line.flatten(*known[i]) if i in known else (float(xs[i]), float(ys[i]))
            for i in range(len(all_m))
        ]
        return Path(line, all_m.tolist(), stops)

    def _along_shape(self, trip: Trip, known: dict[int, Point]) -> tuple[Line, list[float]] | None:
        shape = trip.shape, trip.version
        points = self._timetable.of(trip).shapes.get(trip.shape, ())
        # Some publishers' shapes are just their stops joined up, and say nothing of the road.
        if len(points) < 2 or set(points) <= set(known.values()):
            return None
        if shape not in self._lines:
            self._lines[shape] = Line(points, chords=False)
        line = self._lines[shape]
        if len(line.along) < 2:
            return None
        stops_m, off_m = _snap(line, [line.flatten(*point) for point in known.values()])
        if np.mean(off_m > STRAY_STOP_M) > MOST_STRAYS or max(off_m[[0, -1]]) > STRAY_STOP_M:
            return None
        return line, stops_m.tolist()


def _along_chords(known: dict[int, Point]) -> tuple[Line, list[float]]:
    line = Line(list(known.values()), chords=True)
    stops_m, vertex = [], 0
    for point in known.values():
        following = slice(vertex + 1, vertex + 2)
        vertex += line.flatten(*point) in zip(line.xs[following], line.ys[following], strict=True)
        stops_m.append(line.along[vertex])
    return line, stops_m


def _snap(line: Line, stops: list[Point]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """How far along and how far off each stop is, keeping their order.

    The nearest point of the shape will not do, since a loop or a spur passes a stop twice. So
    this finds the order-keeping choice with the least total distance, by dynamic programming.
    """
    step_m = max(PIECE_M, line.along[-1] / MOST_PIECES)
    along = np.append(np.arange(0, line.along[-1] - 0.5, step_m), line.along[-1])
    spots = np.interp(along, line.along, line.xs) + 1j * np.interp(along, line.along, line.ys)
    starts, pieces = spots[:-1], np.diff(spots)
    pieces[pieces == 0] = 1e-6
    points = np.array([complex(*stop) for stop in stops])
    totals = [np.zeros(len(pieces))]
    for point in points:
        totals.append(np.minimum.accumulate(totals[-1]) + _project(point - starts, pieces)[1])
    backwards = [int(totals[-1].argmin())]
    for total in totals[-2:0:-1]:
        # Of equally good pieces, the last.
        backwards.append(backwards[-1] - int(total[backwards[-1] :: -1].argmin()))
    chosen = np.array(backwards[::-1])
    shares, off_m = _project(points - starts[chosen], pieces[chosen])
    return np.maximum.accumulate(along[chosen] + shares * np.diff(along)[chosen]), off_m


def _project(
    towards: NDArray[np.complex128], pieces: NDArray[np.complex128]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The share of each piece at which it is nearest to a point, and the distance there."""
    shares = np.minimum(np.maximum((towards / pieces).real, 0), 1)
    return shares, np.abs(towards - shares * pieces)
