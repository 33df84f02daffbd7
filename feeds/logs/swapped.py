"""Noticing positions whose latitude and longitude have changed places."""

from collections.abc import Sequence

from msgspec.structs import replace

from feeds.events import Event
from feeds.timetable import Timetable

MARGIN_DEGREES = 0.2
"""About 20 km, which takes in a depot beyond the last stop."""
JUDGED = 1000


def are_swapped(events: Sequence[Event], timetable: Timetable) -> bool:
    """Whether the positions lie among the stops only when they are read the other way round."""
    sample = events[:: len(events) // JUDGED + 1]
    points = [(e.lat, e.lon) for e in sample if e.lat is not None and e.lon is not None]
    stops = [(s.lat, s.lon) for s in timetable.stops.values() if s.lat and s.lon] if points else []
    if not stops:
        return False
    (south, north), (west, east) = (
        (min(axis) - MARGIN_DEGREES, max(axis) + MARGIN_DEGREES)
        for axis in zip(*stops, strict=True)
    )
    as_given = sum(south <= lat <= north and west <= lon <= east for lat, lon in points)
    turned = sum(south <= lon <= north and west <= lat <= east for lat, lon in points)
    return turned > len(points) / 2 > as_given


def mend_swapped(events: list[Event], timetable: Timetable) -> bool:
    """In place. Whether they were swapped."""
    if swapped := are_swapped(events, timetable):
        events[:] = [replace(event, lat=event.lon, lon=event.lat) for event in events]
    return swapped
