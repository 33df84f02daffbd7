"""Events taken in any order, and given back in time order without all being in memory."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain

from feeds.events import Event, Rejection
from feeds.logs.order import sort_events, stray, stray_places
from feeds.shelf import Shelf
from feeds.timetable import Timetable

MOST_IN_MEMORY = 100_000
"""About 35 MB of events, which is a fraction of what the program needs to start."""
PERIOD_S = 300
"""Events are sorted a period at a time. Ten thousand buses send about 100,000 in one."""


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
        periods = sorted(sizes)
        times, counts = [p * PERIOD_S for p in periods], [sizes[p] for p in periods]
        for place, later in stray_places(times, counts).items():
            yield from (stray(event, later) for event in self._sorted(periods[place]))
            self._shelved.pop(periods[place], None)
            self._held.pop(periods[place], None)

    def _sizes(self) -> Counter[float]:
        return self._shelved + Counter({period: len(own) for period, own in self._held.items()})

    def _sorted(self, period: float) -> list[Event]:
        events = [*chain.from_iterable(self._shelf.get(period)), *self._held.get(period, ())]
        sort_events(events, self._timetable)
        return events
