"""Where a SIRI activity says that its vehicle is. Each method raises Rejection."""

import math
import re

from feeds.numbers import number, off_globe, quoted
from feeds.siri.documents import Node
from feeds.timetable import Timetable


class Locations:
    def __init__(self, timetable: Timetable) -> None:
        stops = timetable.stops.values()
        self._a_stop = next(((s.lat, s.lon) for s in stops if s.lat and s.lon), (0.0, 0.0))

    def point(self, journey: Node) -> tuple[float, float] | None:
        """Latitude and longitude. Receivers with no fix report zeros."""
        cells, ordered = _given(journey)
        try:
            first, second = map(number, cells)
        except ValueError:
            return None
        points = [(first, second)] if ordered else [(first, second), (second, first)]
        point = min(points, key=lambda each: math.dist(each, self._a_stop))
        return point if any(point) and not off_globe(*point) else None

    def lack(self, journey: Node) -> str:
        """Why an activity that predicts nothing has no place either."""
        if given := " ".join(_given(journey)[0]).strip():
            return f"its location {quoted(given)} is not a WGS 84 latitude and longitude"
        return "neither a VehicleLocation nor a call with a stop or a time"


def _given(journey: Node) -> tuple[list[str], bool]:
    """The two numbers, and whether latitude is known to be first, as in Coordinates it is not."""
    named = [journey.text("vehiclelocation", name) for name in ("latitude", "longitude")]
    if any(named):
        return named, True
    return re.split(r"[\s,]+", journey.text("vehiclelocation", "coordinates"))[:2], False
