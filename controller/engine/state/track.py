"""What is remembered of a bus between its position reports."""

import math

from msgspec import Struct

STANDING_MPS = 1.0
MOVING_MPS = 2.5
STANDING_FOR_S = 10.0
LONGEST_GAP_S = 90.0
WARNING_S = 10.0
"""Advice on approach is meant to reach the driver at least this long before the stop."""
MILES_AN_HOUR, KILOMETRES_AN_HOUR = 2.237, 3.6
"""What each reads at one metre a second, which is the unit that feeds are meant to use."""
GLANCE_M, PROOF_M = 400.0, 2500.0
"""A few reports may all catch a bus at twice its mean speed, but not at three times it."""
GLARING = 3.0
MEMORY_M = 20_000.0
LONGEST_STEP_S = 150.0
"""Over longer, the straight line between two reports says too little of the road."""


class Fix(Struct, frozen=True, gc=False, array_like=True):
    time: float
    along_m: float


class Speedometer(Struct, frozen=True, gc=False, array_like=True):
    """Tells the unit of a bus's reported speeds from how far it really goes."""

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


class Track(Struct, gc=False, omit_defaults=True):
    """Plain data, for snapshots. Distances are metres along the trip's path."""

    time: float = 0.0
    """The latest report, whether or not it lay on the path."""
    gap_s: float = 0.0
    """The usual time between reports, or 0 until there have been two."""
    noise_m: float = 10.0
    """The scatter of this bus's GPS, judged by how far it strays sideways."""
    cruise_mps: float = 0.0
    """Its speed between stops."""
    tells_speed: bool = False
    """It has reported a speed above zero. Some feeds send zero for "unknown"."""
    speed_mps: float | None = None
    """The speed in the latest report, if that can be trusted."""
    speedometer: Speedometer = Speedometer()
    point: tuple[float, float] | None = None
    """The latitude and longitude in the latest report, if it had them."""
    astray_since: float = 0.0
    """When it was first seen off its path, or 0 while it is on it."""
    fix: Fix | None = None
    """Where it was last seen on the path. None until it is known to be running this trip."""
    peak_m: float = 0.0
    still: Fix | None = None
    """The first of the reports from which it has not moved."""
    anchor: Fix | None = None
    """The last report that was not in doubt, which times at stops are reckoned from."""
    anchored_at_stop: bool = False
    visit: int = 0
    """The stop that it is at or, unless it has `arrived`, is making for."""
    arrived: bool = False
    misses: int = 0
    probes: tuple[Fix, ...] = ()
    """While it is lost: the places where an earlier report might have been."""

    def hear(self, time: float, reading: float | None, moved_m: float | None) -> None:
        """`moved_m` is the straight line from the report before, where both have coordinates."""
        speed_mps = reading
        if reading is not None:
            elapsed_s = math.inf if moved_m is None else time - self.time
            self.speedometer = self.speedometer.after(reading, elapsed_s, moved_m or 0.0)
            speed_mps = reading / self.speedometer.unit
        if self.time:
            gap_s = min(time - self.time, LONGEST_GAP_S)
            # A long gap counts at once, since advice that comes too late is no use.
            self.gap_s = max(gap_s, 0.8 * self.gap_s + 0.2 * gap_s)
        self.time = time
        self.tells_speed = self.tells_speed or (speed_mps or 0) > STANDING_MPS
        self.speed_mps = speed_mps if self.tells_speed else None

    def horizon_s(self, age_s: float) -> float:
        """A stop nearer than this may be reached before the next report has been heard."""
        return (self.gap_s or 30.0) + age_s + WARNING_S

    @property
    def still_s(self) -> float:
        return self.time - self.still.time if self.still else 0.0

    @property
    def standing(self) -> bool:
        if self.speed_mps is not None:
            return self.speed_mps < STANDING_MPS
        return self.still_s >= STANDING_FOR_S

    @property
    def moving(self) -> bool:
        """Not the opposite of `standing`: without a reported speed, both may be false."""
        return self.speed_mps is not None and self.speed_mps > MOVING_MPS
