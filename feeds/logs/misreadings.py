"""Noticing a log that reads without fault, but does not mean what it was taken to."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from statistics import median

from feeds.events import SIGHTINGS, Event
from feeds.numbers import quoted
from feeds.timetable import DAY_S, Timetable, Trip

JUDGED = 500
"""Events sampled, which is enough to put a share within five points."""
FEWEST = 30
"""Fewer may be an example that someone typed, or one bus that was late."""
NEARLY_ALL = 0.9
"""Even logged to the minute, far fewer real buses than this are exactly on time."""
ZONE_S = 45 * 60
"""A zone is out by an hour or more, and no fleet's median is a quarter of an hour early."""
MARGIN_DEGREES = 0.2
"""About 20 km, which takes in a depot beyond the last stop."""


def misreadings(events: Sequence[Event], timetable: Timetable) -> Iterator[str]:
    """Judged by the events that name a trip with fixed times."""
    offsets_s, at_stops_s, numbered = [], [], []
    # A prediction may be made hours before its stop is due, so its time shows nothing.
    sightings = [event for event in events if event.type in SIGHTINGS]
    for event in sightings[:: len(sightings) // JUDGED + 1]:
        if (trip := fixed_trip(event, timetable)) is None:
            continue
        if not (places := _nearest(event, trip, timetable) or named_places(event, trip, timetable)):
            continue
        offsets_s.append(late_s(event, trip, places, timetable))
        if event.type in ("arrival", "departure"):
            at_stops_s.append(offsets_s[-1])
            if event.stop and event.stop_sequence is not None:
                numbered.append(trip.pattern.sequences[places[0]] == event.stop_sequence)
    if len(at_stops_s) >= FEWEST and at_stops_s.count(0) > NEARLY_ALL * len(at_stops_s):
        yield (
            "nearly all times are the timetable's, to the second, so they seem to be planned "
            "and not observed; name the observed ones under [logs.columns]"
        )
    if len(offsets_s) >= FEWEST and abs(shift_s := median(offsets_s)) >= ZONE_S:
        side = "after" if shift_s > 0 else "before"
        yield (
            f"times are about {abs(shift_s) / 3600:.1f} h {side} "
            f"the timetable's, whose zone is {timetable.zone}; check the log's zone, and if a "
            "column is in UTC with no offset, end its name in _utc"
        )
    if len(numbered) >= FEWEST and numbered.count(False) > len(numbered) / 2:
        yield (
            'stop sequences are not the timetable\'s; for a table, set stop_sequence = "" '
            "under [logs.columns] to go by the stops alone"
        )
    if (vehicle := _on_many_trips(sightings, timetable)) is not None:
        yield (
            f"vehicle {quoted(vehicle)} is on many trips at once, so it seems to be a placeholder; "
            'for a table, name the right column under [logs.columns], or set vehicle = ""'
        )


def _on_many_trips(events: Sequence[Event], timetable: Timetable) -> str | None:
    """The one name that nearly all events give, if it keeps going back to a trip that it left."""
    seen = [event for event in events if event.vehicle]
    if not seen:
        return None
    vehicle, count = Counter(event.vehicle for event in seen).most_common(1)[0]
    if count < NEARLY_ALL * len(seen):
        return None
    own = sorted((event.time, event.trip) for event in seen if event.vehicle == vehicle)
    once_a_day = {name for name, trip in timetable.trips.items() if not trip.frequencies}
    runs = ((timetable.local_date(time), name) for time, name in own if name in once_a_day)
    spells = [run for run, _ in groupby(runs)]
    returns = len(spells) - len(set(spells))
    return vehicle if returns >= FEWEST and returns > len(set(spells)) else None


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


def fixed_trip(event: Event, timetable: Timetable) -> Trip | None:
    """The trip that an event names, unless it runs to a frequency."""
    name = timetable.affixes.own(event.trip, timetable.trips)
    trip = timetable.trip_near(name, event.time, event.service_date)
    return None if trip is None or trip.frequencies else trip


def named_places(event: Event, trip: Trip, timetable: Timetable) -> list[int]:
    """Where on its trip the event may be. Its stop is believed before its sequence."""
    stop = timetable.affixes.own(event.stop, timetable.stops)
    at_stop = [i for i, name in enumerate(trip.pattern.stops) if stop in ("", name)]
    numbered = [i for i in at_stop if trip.pattern.sequences[i] == event.stop_sequence]
    return numbered or (at_stop if stop else [])


def late_s(event: Event, trip: Trip, places: list[int], timetable: Timetable) -> float:
    """At whichever of these places, and on whichever service day, makes it least."""
    offsets_s = trip.arrivals if event.type == "arrival" else trip.departures
    days_at = [event.time - trip.start_s - offsets_s[i] for i in places]
    each_s = (at - timetable.day_start(timetable.local_date(at + DAY_S / 2)) for at in days_at)
    return min(each_s, key=abs, default=math.inf)


def _nearest(event: Event, trip: Trip, timetable: Timetable) -> list[int]:
    """The place of the stop that is nearest to a position."""
    if event.lat is None or event.lon is None:
        return []
    here, stops = (event.lat, event.lon), (timetable.stops[stop] for stop in trip.pattern.stops)
    away = [math.dist(here, (stop.lat or 0, stop.lon or 0)) for stop in stops]
    return [away.index(min(away))]
