"""Telling the unit of a bus's reported speeds from how far it really goes."""

import math

from msgspec import Struct

MILES_AN_HOUR, KILOMETRES_AN_HOUR = 2.237, 3.6
"""What each reads at one metre a second, which is the unit that feeds are meant to use."""
GLANCE_M, PROOF_M = 400.0, 2500.0
"""A few reports may all catch a bus at twice its mean speed, but not at three times it."""
GLARING = 3.0
MEMORY_M = 20_000.0
LONGEST_STEP_S = 150.0
"""Over longer, the straight line between two reports says too little of the road."""


class Speedometer(Struct, frozen=True, gc=False, array_like=True):
    reading: float = 0.0
    """The latest, as reported."""
    told_m: float = 0.0
    """The distance that the readings add up to, taken as metres a second."""
    gone_m: float = 0.0

    def after(self, reading: float, elapsed_s: float, moved_m: float) -> "Speedometer":
        told_m = elapsed_s * (self.reading + reading) / 2
        # A bus that stands still seems to move, as its GPS wanders.
        if elapsed_s > LONGEST_STEP_S or (not told_m and moved_m < 30):
            return Speedometer(reading, self.told_m, self.gone_m)
        kept = 0.5 if self.gone_m > MEMORY_M else 1.0
        return Speedometer(reading, kept * self.told_m + told_m, kept * self.gone_m + moved_m)

    @property
    def unit(self) -> float:
        """What to divide a reading by."""
        if self.gone_m < GLANCE_M or self.told_m <= self.gone_m:
            return 1.0
        ratio = self.told_m / self.gone_m
        if self.gone_m < PROOF_M and ratio < GLARING:
            return 1.0
        units = (1.0, MILES_AN_HOUR, KILOMETRES_AN_HOUR)
        return min(units, key=lambda unit: abs(math.log(ratio / unit)))
