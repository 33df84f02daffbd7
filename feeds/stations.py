"""Which stops are bays of one station."""

from collections import defaultdict

from feeds.timetable import Timetable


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
        stop = self._stops.get(place)
        return self.within(stop.parent if stop and stop.parent else place) | {place}
