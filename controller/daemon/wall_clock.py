"""The time of day, guarded against steps in the system clock."""

import time
from collections.abc import Callable, Iterator

from controller.outputs.health import Alarm
from feeds.events import Event

STEP_S = 30
"""A smaller correction is simply followed. Backwards, that is by running at half speed."""
UNHEARD_S = 60
VOTERS = 25


class WallClock:
    """Counts on the monotonic clock, and follows the system clock where the vehicles agree.

    A step may be a correction or a fault. The vehicles' own timestamps tell which.
    """

    speed = 1.0

    def __init__(
        self,
        system: Callable[[], float] | None = None,
        steady: Callable[[], float] | None = None,
    ) -> None:
        self._system, self._steady = system or time.time, steady or time.monotonic
        self._read_at = self._heard_at = self._steady()
        self._offset_s = self._system() - self._read_at
        self._votes: dict[str, bool] = {}
        self.doubted_s = 0.0
        """How far the system clock has stepped without being followed."""

    def now(self) -> float:
        steady = self._steady()
        step_s = self._system() - steady - self._offset_s
        if abs(step_s) <= STEP_S:
            self._offset_s += max(step_s, (self._read_at - steady) / 2)
            self.doubted_s = 0.0
        elif abs(step_s - self.doubted_s) > STEP_S:
            self.doubted_s, self._heard_at, self._votes = step_s, steady, {}
        elif steady - self._heard_at > UNHEARD_S:
            self._follow()
        self._read_at = steady
        return round(steady + self._offset_s, 3)

    def time_of(self, event: Event) -> float:
        """The time at which to handle an event that has just come."""
        now = self.now()
        if not self.doubted_s or event.is_advance_news:
            return now
        ahead_s, votes = event.time - now, self._votes
        votes.pop(event.vehicle, None)
        votes[event.vehicle] = abs(ahead_s - self.doubted_s) < abs(ahead_s)
        if len(votes) > VOTERS:
            del votes[next(iter(votes))]
        self._heard_at = self._read_at
        if sum(votes.values()) * 2 > len(votes):
            self._follow()
        return self.now()

    def alarms(self) -> Iterator[Alarm]:
        if self.doubted_s:
            yield Alarm(
                "clock_step",
                f"This machine's clock has jumped by {self.doubted_s:+.0f} s. The daemon "
                "keeps the earlier time unless the vehicles agree with the new one.",
            )

    def _follow(self) -> None:
        self._offset_s, self.doubted_s = self._offset_s + self.doubted_s, 0.0
