"""Noticing that the broker has dropped events, which it never says.

The daemon's own numbered beats wait in the same queue as the events, so a missing beat means
missing events. One is sent just before each connection, to try the queue that built up meanwhile.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

from controller.outputs.health import Alarm

ALARM_S = 900
"""By then nearly every bus has reported again."""
MAX_GAP = 1000
"""No broker has more beats than this on their way at once."""


class _Loss(NamedTuple):
    noticed_at: float
    cause: str

    @property
    def recent(self) -> bool:
        return time.monotonic() - self.noticed_at < ALARM_S


class Losses:
    def __init__(self) -> None:
        self._due = 0
        self._missing: dict[int, _Loss] = {}
        self._certain: list[_Loss] = []

    def expect(self, number: int) -> None:
        """With 0, the count starts from whichever beat comes first."""
        self._due, self._certain, self._missing = number, self._recent(), {}

    def hear(self, number: int) -> None:
        """A broker may send again, out of turn, what it had sent over a broken connection."""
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
