"""How lateness changes along a route (Hall, Dessouky and Lu, 2001), and learning it."""

import math

from msgspec import Struct

PAPER_SEGMENT_S = 300.0
PAPER_A_S = 15.0
PAPER_B = -0.30
PAPER_DELTA2_S2 = 5400.0

PRIOR_WEIGHT = 4.0
"""The prior counts as this many trips."""
PRIOR_SPREAD_S2 = 240.0**2
FORGETTING = 0.985
OUTLIER_SIGMAS = 3.0
LEAST_VARIANCE_S2 = 25.0
RECENT_GAIN = 0.3
RECENT_LIFE_S = 1800.0


def step(mean: float, variance: float, a: float, b: float, delta2: float) -> tuple[float, float]:
    """The appendix's recursion, over one segment."""
    return a + (1.0 + b) * mean, delta2 + (1.0 + b) * (1.0 + b) * variance


def paper_segment(running_s: float) -> tuple[float, float, float]:
    """The paper's a, b and delta2 for a segment of another length.

    Scaled so that two short segments in a row give the same forecast as one long one.
    """
    kept = math.pow(1 + PAPER_B, running_s / PAPER_SEGMENT_S)
    a = PAPER_A_S * (1 - kept) / -PAPER_B
    delta2 = PAPER_DELTA2_S2 * (1 - kept**2) / (1 - (1 + PAPER_B) ** 2)
    return a, kept - 1, max(delta2, LEAST_VARIANCE_S2)


class Fit(Struct, gc=False, array_like=True):
    """Equation (6) for one segment, refitted with each bus and drawn towards a prior."""

    a: float
    b: float
    delta2: float
    prior_a: float
    prior_b: float
    dwell_s: float = -1.0
    """The usual time at the segment's last stop; negative until seen."""
    load: float = -1.0
    """The usual riders aboard at its start; negative until counted."""
    recent_s: float = 0.0
    """What the last few buses lost beyond the fit, as when it starts to rain."""
    recent_at: float = 0.0
    n: float = 0.0
    x: float = 0.0
    xx: float = 0.0
    y: float = 0.0
    xy: float = 0.0
    pull_out_s: float = 0.0
    """On a trip's first segment: how long a bus takes to leave, once it is both ready and due."""
    pull_outs: float = 0.0
    turn_s: float = -1.0
    """And how long one that comes in late takes to be ready again; negative until seen."""
    lag_s: float = 0.0
    """And how late any other is in getting to the first stop."""
    boardings: float = -1.0
    """The usual riders who board from its start until before its end; negative until counted."""

    def late_sd_s(self) -> float:
        """The spread of lateness at the segment's start, which is none until it has been seen."""
        return math.sqrt(max(self.xx - self.x * self.x / self.n, 0) / (self.n + 1)) if self.n else 0

    def drift_at(self, time: float) -> float:
        """The value of a for a bus that runs the segment at this time."""
        age = time - self.recent_at
        return self.a + self.recent_s * (math.exp(-age / RECENT_LIFE_S) if age > 0.0 else 1.0)

    def learn(self, late: float, gained: float, time: float) -> float:
        """A bus left `late` and had `gained` more by the segment's end. Returns the surprise."""
        recent = self.drift_at(time) - self.a
        expected = self.a + recent + self.b * late
        # A breakdown says little about the next bus, so it counts as a merely bad run.
        limit = OUTLIER_SIGMAS * math.sqrt(self.delta2)
        surprise = max(-limit, min(limit, gained - expected))
        gained = expected + surprise
        self.n = n = FORGETTING * self.n + 1
        self.x = x = FORGETTING * self.x + late
        self.xx = FORGETTING * self.xx + late * late
        self.y = FORGETTING * self.y + gained
        self.xy = FORGETTING * self.xy + late * gained
        weight, spread = n + PRIOR_WEIGHT, self.xx + PRIOR_WEIGHT * PRIOR_SPREAD_S2
        y = self.y + PRIOR_WEIGHT * self.prior_a
        xy = self.xy + PRIOR_WEIGHT * PRIOR_SPREAD_S2 * self.prior_b
        self.b = max(-0.9, min(0.3, (weight * xy - x * y) / (weight * spread - x * x)))
        self.a = (y - self.b * x) / weight
        variance = self.delta2 + (surprise * surprise - self.delta2) / weight
        self.delta2 = max(variance, LEAST_VARIANCE_S2)
        self.recent_s = recent + RECENT_GAIN * (gained - self.a - self.b * late - recent)
        self.recent_at = time
        return surprise
