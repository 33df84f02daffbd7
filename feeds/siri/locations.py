"""Where a SIRI activity says that its vehicle is. Each method raises Rejection."""

import math
import re
from contextlib import suppress
from typing import Any

from feeds.native import MAX_SPEED_MPS
from feeds.numbers import number, off_globe, quoted
from feeds.siri.calls import own_id
from feeds.siri.documents import Node
from feeds.timetable import Timetable

_DURATION = re.compile(
    r"(-?)P(?:0+Y)?(?:0+M)?(?:0+D)?T(?:(-?\d{1,2})H)?(?:(-?\d{1,4})M)?(?:(-?\d{1,5})(?:\.\d+)?S)?"
)


class Locations:
    def __init__(self, timetable: Timetable) -> None:
        self._timetable, stops = timetable, timetable.stops.values()
        self._a_stop = next(((s.lat, s.lon) for s in stops if s.lat and s.lon), (0.0, 0.0))

    def place(self, journey: Node) -> dict[str, Any]:
        """As fields of an event."""
        place: dict[str, Any] = {}
        if point := self._point(journey):
            place = {"lat": point[0], "lon": point[1]}
            with suppress(ValueError):
                speed = number(journey.text("velocity"))
                place["speed_mps"] = speed if 0 <= speed <= MAX_SPEED_MPS else None
        stops = self._timetable.stops
        for call in journey.nodes("monitoredcall")[:1]:
            stop = own_id(call.text("stoppointref"), stops, self._timetable)
            there = call.flag("vehicleatstop") is True
            # Between stops, some producers name the last and others the next.
            if stop and (not place or (there and stop in stops)):
                place |= {"stop": stop, "at_stop": there}
        return place

    def _point(self, journey: Node) -> tuple[float, float] | None:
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


def delay_s(journey: Node) -> int | None:
    """VM's Delay, which is a duration such as `PT2M` or `-PT30S`."""
    if (match := _DURATION.fullmatch(journey.text("delay"))) is None:
        return None
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[1:])
    return (hours * 3600 + minutes * 60 + seconds) * (-1 if match[1] else 1)


def _given(journey: Node) -> tuple[list[str], bool]:
    """The two numbers, and whether latitude is known to be first, as in Coordinates it is not."""
    named = [journey.text("vehiclelocation", name) for name in ("latitude", "longitude")]
    if any(named):
        return named, True
    return re.split(r"[\s,]+", journey.text("vehiclelocation", "coordinates"))[:2], False
