"""Noticing that the broker has dropped events, which it never says.

The daemon sends itself numbered echoes, which wait in the same queue as the events. So a missing
echo means missing events.
"""

import asyncio
import secrets
import time
from collections.abc import Iterator
from typing import NamedTuple

from controller.outputs.health import Alarm

ALARM_S = 900
"""By then nearly every bus has reported again."""
MAX_GAP = 1000
"""No broker has more echoes than this on their way at once."""


class _Loss(NamedTuple):
    noticed_at: float
    cause: str

    @property
    def recent(self) -> bool:
        return time.monotonic() - self.noticed_at < ALARM_S


class Losses:
    def __init__(self) -> None:
        self._series, self._sent, self._due = b"", 0, 0
        self._missing: dict[int, _Loss] = {}
        self._certain: list[_Loss] = []
        self._awaited, self._came_back = 0, asyncio.Event()
        self.begin()

    def begin(self) -> None:
        """For a new connection. The count starts from whichever echo comes first."""
        self._series, self._sent, self._due = secrets.token_hex(4).encode(), 0, 0
        self._certain, self._missing = self._recent(), {}

    def first_echo(self) -> bytes:
        """To send before we connect, to the end of the queue that has built up."""
        self._due = self._sent + 1
        return self.next_echo()

    def next_echo(self) -> bytes:
        self._sent += 1
        return b"%s %d" % (self._series, self._sent)

    def await_next(self) -> asyncio.Event:
        """It is set when the next echo, or any later one, comes back."""
        self._awaited, self._came_back = self._sent + 1, asyncio.Event()
        return self._came_back

    def is_anothers(self, message: bytes) -> bool:
        series, _, digits = message.partition(b" ")
        return digits.isdigit() and series != self._series

    def hear(self, echo: bytes) -> None:
        """A broker may send again, out of turn, what it had sent over a broken connection."""
        series, _, digits = echo.partition(b" ")
        if series != self._series or not digits.isdigit():
            return
        number = int(digits)
        if number >= self._awaited:
            self._came_back.set()
        self._missing.pop(number, None)
        if 0 < self._due < number:
            loss = _Loss(time.monotonic(), "its queue for the daemon overflowed, or it keeps none")
            self._missing = {n: each for n, each in self._missing.items() if each.recent}
            self._missing |= dict.fromkeys(range(self._due, number)[:MAX_GAP], loss)
        self._due = max(self._due, number + 1)

    def session_dropped(self) -> None:
        self._certain.append(_Loss(time.monotonic(), "it no longer had the daemon's session"))

    def alarms(self) -> Iterator[Alarm]:
        if losses := self._recent():
            yield Alarm(
                "events_lost",
                f"The broker may have lost events: {losses[0].cause}. Some buses may be shown in "
                "the wrong place until they next report.",
            )

    def _recent(self) -> list[_Loss]:
        return sorted(loss for loss in {*self._certain, *self._missing.values()} if loss.recent)
