"""Pauses between attempts to reach a broker."""

import random
import time

FIRST_PAUSE_S = 0.2
STEADY_S = 30
"""A connection that ends sooner than this does not reset the back-off."""


class Backoff:
    """Doubling, capped, and jittered so that daemons are not in step."""

    def __init__(self, longest_s: float) -> None:
        self._longest_s, self._pause_s = longest_s, FIRST_PAUSE_S
        self._tried_at = time.monotonic()

    def next_s(self) -> float:
        if time.monotonic() - self._tried_at > STEADY_S:
            self._pause_s = FIRST_PAUSE_S
        pause_s = random.uniform(self._pause_s / 2, self._pause_s)
        self._pause_s = min(self._pause_s * 2, self._longest_s)
        self._tried_at = time.monotonic() + pause_s
        return pause_s
