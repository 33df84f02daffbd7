"""The right to advise, which the leader of a pair keeps only while the broker confirms its beats.

The broker allows one connection to a client id, so two daemons can never both publish. The lease
does the same for cabs and consoles, which a daemon that is cut off from the broker still serves.
"""

import math
import time

SHORTEST_S, LONGEST_S = 3, 10
"""Bounds on the time scale. Any shorter, a busy machine would pass for a lost one."""


class Lease:
    def __init__(self, keepalive_s: float, paired: bool) -> None:
        scale_s = min(max(keepalive_s, SHORTEST_S), LONGEST_S)
        self.beat_s = 0.1 * scale_s
        self.length_s = 0.6 * scale_s
        self.silence_s = 0.8 * scale_s
        """How long a standby waits. The lease has by then been over for two beats."""
        self.paired = paired
        """A daemon with no standby has nobody to give way to, and so always holds the lease."""
        self._until = -math.inf

    @property
    def held(self) -> bool:
        return not self.paired or time.monotonic() < self._until

    def begin(self, sent_at: float) -> None:
        """It counts from when a beat was sent, which no standby can have heard any sooner."""
        self._until = sent_at + self.length_s

    def renew(self, sent_at: float) -> None:
        """One that has lapsed stays so: a standby may be taking over at this moment."""
        if self.held:
            self.begin(sent_at)

    def end(self) -> None:
        self._until = -math.inf
