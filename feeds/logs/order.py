"""Putting logged events in the order in which they happened."""

from itertools import pairwise
from operator import attrgetter

import numpy as np

from feeds.events import Event, Rejection
from feeds.timetable import DAY_S, Timetable

STRAY_GAP_S = 30 * DAY_S
_RANKS = {"cancellation": 0, "update": 0, "prediction": 1, "position": 2, "arrival": 3, "ack": 4}


def sort_events(events: list[Event], timetable: Timetable) -> None:
    """By time, in place. Ties go by vehicle and then along its way, whatever the file's order."""
    names = list(map(attrgetter("vehicle"), events))
    ranks = {name: rank for rank, name in enumerate(sorted(set(names)))}
    vehicles = np.fromiter(map(ranks.__getitem__, names), np.int32, len(events))
    times = np.fromiter(map(attrgetter("time"), events), np.float64, len(events))
    order = np.lexsort((vehicles, times))
    events[:] = map(events.__getitem__, order.tolist())
    tied = (np.diff(times[order]) == 0) & (np.diff(vehicles[order]) == 0)
    edges = np.flatnonzero(np.diff(tied, prepend=False, append=False))
    for first, last in edges.reshape(-1, 2).tolist():
        events[first : last + 1] = sorted(
            events[first : last + 1], key=lambda e: _way(e, timetable)
        )


def _way(event: Event, timetable: Timetable) -> tuple[float, str, int, int]:
    trip = timetable.trips.get(event.trip)
    if trip is None or (trip.frequencies and event.start_s is None):
        # Only the file can tell the end of one lap from the start of the next.
        return 0, event.trip, 0, 0
    start_s = trip.start_s if event.start_s is None else event.start_s
    day = event.service_date.toordinal() if event.service_date else 0
    stops, sequence = trip.pattern.stops, event.stop_sequence
    if sequence is None:
        sequence = trip.pattern.sequences[stops.index(event.stop)] if event.stop in stops else -1
    return day * DAY_S + start_s, event.trip, sequence, _RANKS.get(event.type, len(_RANKS))


def drop_strays(events: list[Event]) -> list[Rejection]:
    """Takes out of sorted events the few that lie over a month from the body of the log."""
    if not events or events[-1].time - events[0].time <= STRAY_GAP_S:
        return []
    strays = stray_places([event.time for event in events], [1] * len(events))
    rejections = [stray(events[place], later) for place, later in strays.items()]
    events[:] = (event for place, event in enumerate(events) if place not in strays)
    return rejections


def stray_places(times: list[float], counts: list[int]) -> dict[int, bool]:
    """Of sorted times, with so many events at each: the strays, and whether each is too late."""
    gaps = [i for i, (a, b) in enumerate(pairwise(times), 1) if b - a > STRAY_GAP_S]
    sizes = {range(a, b): sum(counts[a:b]) for a, b in pairwise([0, *gaps, len(times)])}
    body = max(sizes, key=sizes.__getitem__)
    # A sparse log has no body to speak of, and so keeps everything.
    most = max(min(sizes[body] // 2, 1), min(sizes[body] // 4, 5), sizes[body] // 200)
    return {place: place > body.start for spell in sizes if sizes[spell] <= most for place in spell}


def stray(event: Event, later: bool) -> Rejection:
    return Rejection(
        "future" if later else "too_old",
        f"vehicle {event.vehicle!r} on trip {event.trip!r} at Unix time {event.time:.0f} is over "
        f"a month {'after' if later else 'before'} the rest",
    )
