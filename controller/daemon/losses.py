"""Noticing that the broker has dropped events, which it never says.

The daemon's own numbered beats wait in the same queue as the events, so a missing beat means
missing events. One is sent just before each connection, to try the queue that built up meanwhile.
"""

import math
import time
from collections.abc import Iterator

from controller.service import Alarm

ALARM_S = 900
"""By then nearly every bus has reported again."""


class Losses:
    def __init__(self) -> None:
        self._due = 0
        self._cause, self._noticed_at = "", -math.inf

    def expect(self, number: int) -> None:
        """With 0, the count starts from whichever beat comes first."""
        self._due = number

    def hear(self, number: int) -> None:
        if 0 < self._due < number:
            self._notice("its queue for the daemon overflowed, or it keeps none")
        self._due = max(self._due, number + 1)

    def session_dropped(self) -> None:
        self._notice("it no longer had the daemon's session")

    def alarms(self) -> Iterator[Alarm]:
        if self._recent():
            yield Alarm(
                "events_lost",
                f"The broker may have lost events: {self._cause}. Some buses may be shown in the "
                "wrong place until they next report.",
            )

    def _recent(self) -> bool:
        return time.monotonic() - self._noticed_at < ALARM_S

    def _notice(self, cause: str) -> None:
        self._cause = self._cause if self._recent() else cause
        self._noticed_at = time.monotonic()
