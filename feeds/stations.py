"""Which stops are bays of one station."""

import math
from collections import defaultdict

from feeds.timetable import Stop, Timetable

SAME_TERMINAL_M = 400.0
"""Buses often set down in one street and pick up in the next."""
DEGREE_M = 111_195


def metres_apart(one: tuple[float, float], other: tuple[float, float]) -> float:
    """Between two nearby points, each a latitude and a longitude."""
    east = ((other[1] - one[1] + 180) % 360 - 180) * math.cos(math.radians(one[0]))
    return DEGREE_M * math.hypot(other[0] - one[0], east)


def metres_between(a: Stop, b: Stop) -> float | None:
    if a.lat is None or a.lon is None or b.lat is None or b.lon is None:
        return None
    return metres_apart((a.lat, a.lon), (b.lat, b.lon))


class Stations:
    def __init__(self, timetable: Timetable) -> None:
        self._stops = timetable.stops
        self._bays: dict[str, set[str]] = defaultdict(set)
        for stop in timetable.stops.values():
            if stop.parent:
                self._bays[stop.parent].add(stop.id)

    def within(self, place: str) -> frozenset[str]:
        """A stop itself, or a station and its bays."""
        return frozenset({place, *self._bays.get(place, ())})

    def around(self, place: str) -> frozenset[str]:
        """A stop, with its station and that station's other bays."""
        return self.within(self.station(place)) | {place}

    def station(self, place: str) -> str:
        """A bay's station, or else the stop itself."""
        stop = self._stops.get(place)
        return stop.parent if stop and stop.parent else place

    def same_terminal(self, first: str, second: str) -> bool:
        if self.station(first) == self.station(second):
            return True
        a, b = self._stops.get(first), self._stops.get(second)
        apart_m = metres_between(a, b) if a and b else None
        return apart_m is not None and apart_m <= SAME_TERMINAL_M
