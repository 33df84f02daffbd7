"""Logged events in the order in which they happened, without all being in memory."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain
from operator import attrgetter

import numpy as np

from feeds.events import Event, Rejection
from feeds.shelf import Shelf
from feeds.timetable import DAY_S, Timetable

MOST_IN_MEMORY = 100_000
"""About 35 MB of events, which is a fraction of what the program needs to start."""
PERIOD_S = 300
"""Events are sorted a period at a time. Ten thousand buses send about 100,000 in one."""
STRAY_GAP_S = 30 * DAY_S
_RANKS = {"cancellation": 0, "update": 0, "prediction": 1, "position": 2, "arrival": 3, "ack": 4}


class Spool:
    """It can be read any number of times."""

    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        self._shelf = Shelf(list[Event])
        self._shelved: Counter[float] = Counter()
        self._held: dict[float, list[Event]] = defaultdict(list)
        """By period, as are the counts of what is shelved."""
        self._in_memory = 0

    def __len__(self) -> int:
        return self._sizes().total()

    def __iter__(self) -> Iterator[Event]:
        return chain.from_iterable(map(self._sorted, sorted(self._sizes())))

    @property
    def on_disk(self) -> bool:
        return bool(self._shelved)

    def add(self, events: list[Event]) -> None:
        if self._in_memory >= MOST_IN_MEMORY:
            for period, own in self._held.items():
                self._shelf.put(period, own)
                self._shelved[period] += len(own)
            self._held.clear()
            self._in_memory = 0
        held = self._held
        for event in events:
            held[event.time // PERIOD_S].append(event)
        self._in_memory += len(events)

    def drop_strays(self) -> Iterator[Rejection]:
        """Takes out the few events that lie over a month from the body of the log."""
        sizes = self._sizes()
        spells: list[list[float]] = []
        for period in sorted(sizes):
            if not spells or (period - spells[-1][-1]) * PERIOD_S > STRAY_GAP_S:
                spells.append([])
            spells[-1].append(period)
        counts = [sum(sizes[period] for period in spell) for spell in spells]
        body = max(counts, default=0)
        # A sparse log has no body to speak of, and so keeps everything.
        most = max(min(body // 2, 1), min(body // 4, 5), body // 200)
        for place, spell in enumerate(spells):
            for period in spell if counts[place] <= most else ():
                later = place > counts.index(body)
                yield from (stray(event, later) for event in self._sorted(period))
                self._shelved.pop(period, None)
                self._held.pop(period, None)

    def _sizes(self) -> Counter[float]:
        return self._shelved + Counter({period: len(own) for period, own in self._held.items()})

    def _sorted(self, period: float) -> list[Event]:
        events = [*chain.from_iterable(self._shelf.get(period)), *self._held.get(period, ())]
        sort_events(events, self._timetable)
        return events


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
    trip = timetable.trip_near(event.trip, event.time, event.service_date)
    if trip is None or (trip.frequencies and event.start_s is None):
        # Only the file can tell the end of one lap from the start of the next.
        return 0, event.trip, 0, 0
    start_s = trip.start_s if event.start_s is None else event.start_s
    day = event.service_date.toordinal() if event.service_date else 0
    stops, sequence = trip.pattern.stops, event.stop_sequence
    if sequence is None:
        sequence = trip.pattern.sequences[stops.index(event.stop)] if event.stop in stops else -1
    return day * DAY_S + start_s, event.trip, sequence, _RANKS.get(event.type, len(_RANKS))


def stray(event: Event, later: bool) -> Rejection:
    return Rejection(
        "future" if later else "too_old",
        f"vehicle {event.vehicle!r} on trip {event.trip!r} at Unix time {event.time:.0f} is over "
        f"a month {'after' if later else 'before'} the rest",
    )
