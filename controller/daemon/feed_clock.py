"""The time in a rehearsal: set by clock messages or, until one comes, by the events."""

import time
from collections.abc import Callable

from msgspec.structs import replace

from controller.engine.core import Engine
from controller.store.journal.entries import Restart, Tick
from feeds.events import Event, Rejection
from feeds.timetable import DAY_S

STRIDE_S = 60
"""An event this far ahead moves the clock unquestioned. Wrong, it would make no other stale."""
LONE_JUMP_S = 6 * 3600
WAIT_S = 0.5
"""How long an event that is far ahead waits for the next one to bear it out."""

Step = tuple[float, Event | Rejection | Tick | Restart]


class FeedClock:
    """Each method returns what to put through the engine, in order, and at what time."""

    def __init__(self, now: float, engine: Callable[[], Engine]) -> None:
        self.time = now
        self.speed = 1.0
        self.waiting: Event | None = None
        self._engine = engine
        self._governed = False
        self._refused: Event | None = None
        self._moved_at = self._waiting_since = time.monotonic()

    def now(self) -> float:
        """For displays, which count on between messages. The engine is given only `time`."""
        elapsed_s = time.monotonic() - self._moved_at
        if not self.time:
            return time.time()
        return self.time + self.speed * (min(elapsed_s, 1.0) if self._governed else elapsed_s)

    def set(self, now: float, speed: float | None, restart: bool) -> list[Step]:
        steps = self._settle(False)
        self._governed, self.speed = True, speed or 1.0
        if restart or now > self.time:
            steps.append((self.move(now), Restart() if restart else Tick()))
        return steps

    def hear(self, event: Event, trusted: bool = False) -> list[Step]:
        if self._governed:
            return [(self.time, event)]
        steps = self._settle(self.waiting is not None and self._bears_out(event, self.waiting))
        if -DAY_S <= event.time - self.time <= STRIDE_S:
            return [*steps, (self.move(max(event.time, self.time)), event)]
        if misfit := self._misfit(event):
            refusal = Rejection(misfit, f"trip {event.trip!r}")
            return [*steps, (self.time, event if event.time < self.time else refusal)]
        refused, self._refused = self._refused, None
        self.waiting, self._waiting_since = event, time.monotonic()
        # Events sent by hand come too far apart to wait for each other.
        agreed = refused is not None and self._bears_out(event, refused)
        return steps + self._settle(True) if agreed or trusted or not self.time else steps

    def overdue(self) -> list[Step]:
        """No next event has come, so the timetable's word is taken for a jump of a few hours."""
        if self.waiting is None or time.monotonic() - self._waiting_since < WAIT_S:
            return []
        return self._settle(0 < self.waiting.time - self.time <= LONE_JUMP_S)

    def _bears_out(self, event: Event, earlier: Event) -> bool:
        if earlier.time < self.time:
            return event != earlier and abs(event.time - earlier.time) < 3600
        return event != earlier and event.time >= (self.time + earlier.time) / 2

    def _settle(self, believed: bool) -> list[Step]:
        event, self.waiting = self.waiting, None
        if event is None:
            return []
        if not believed:
            self._refused = event
            if event.time > self.time:
                return [(self.time, Rejection("future", f"{event.time - self.time:.0f} s ahead"))]
            return [(self.time, event)]
        # Another day altogether, or the very first timestamp was the wrong one.
        anew: list[Step] = [(event.time, Restart())] if event.time < self.time else []
        return [*anew, (self.move(event.time), event)]

    def move(self, now: float) -> float:
        if now != self.time:
            self.time, self._moved_at = now, time.monotonic()
        return now

    def _misfit(self, event: Event) -> str:
        """Why the timetable does not have this trip out at this time, or nothing if it does."""
        engine = self._engine()
        timetable = engine.network.timetable
        name = timetable.affixes.own(event.trip, timetable.trips)
        if name not in timetable.trips and (not name or event.route or event.block):
            # Its trip is still to be found, so only the calendar can speak for its time.
            days = (timetable.local_date(event.time - back_s) for back_s in (0, DAY_S))
            return "" if any(map(timetable.services_on, days)) else "not_running"
        try:
            journey = engine.observer.matcher.journey(replace(event, trip=name))
        except Rejection as rejected:
            return rejected.reason
        limits, into_s = engine.network.limits, event.time - journey.base
        out = -limits.max_layover_s <= into_s <= journey.trip.arrivals[-1] + limits.max_late_s
        return "" if out else "off_schedule"
