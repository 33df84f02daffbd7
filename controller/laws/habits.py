"""Two habits of a route's buses that Hall's recursion leaves out, each learned as one slope."""

from msgspec import Struct, field

LONGEST_GAP = 2.5
"""In headways. A bus behind a longer gap fills up, or is passed, and loses no more."""
USUAL_BOARDING_SHARE = 0.06
"""A busy route's buses board riders for a tenth of their time, and a quiet one's hardly at all."""
BOARDING_SHARE_SD = 0.06
MOST_BOARDING_SHARE = 0.4
USUAL_PERSISTENCE = 0.4
"""Until a route shows otherwise. It is learned from a few trips of a busy one."""
PERSISTENCE_SD = 0.5
MOST_PERSISTENCE = 2.0
TELLING_S = 1500.0
"""After this much driving, a bus's own pace counts for as much as the route's usual one."""
FORGETTING = 0.998
"""A route's last 500 legs or so: a few hours of a busy one, and a few days of a quiet one."""


class Slope(Struct, gc=False, array_like=True):
    """A weighted least-squares line through the origin."""

    xy: float = 0.0
    xx: float = 0.0

    def learn(self, x: float, y: float, variance: float) -> None:
        self.xy = FORGETTING * self.xy + x * y / variance
        self.xx = FORGETTING * self.xx + x * x / variance

    def estimate(self, prior: float, prior_sd: float, most: float) -> float:
        weight = prior_sd**-2
        return min(max((self.xy + weight * prior) / (self.xx + weight), 0.0), most)


class Habits(Struct, gc=False):
    boarding_share: float = USUAL_BOARDING_SHARE
    """The share of its running time that a bus loses for each extra headway of gap ahead."""
    persistence: float = USUAL_PERSISTENCE
    """How much of the pace that a bus has shown so far it keeps up."""
    by_gap: Slope = field(default_factory=Slope)
    by_pace: Slope = field(default_factory=Slope)

    def learn(self, crowded_s: float, paced_s: float, surprise_s: float, variance: float) -> None:
        """A leg took `surprise_s` longer than forecast with both habits counted.

        The first two are its published time multiplied by `extra_gap` and by `pace`.
        """
        self.by_gap.learn(crowded_s, surprise_s + self.boarding_share * crowded_s, variance)
        self.by_pace.learn(paced_s, surprise_s + self.persistence * paced_s, variance)
        self.boarding_share = self.by_gap.estimate(
            USUAL_BOARDING_SHARE, BOARDING_SHARE_SD, MOST_BOARDING_SHARE
        )
        self.persistence = self.by_pace.estimate(
            USUAL_PERSISTENCE, PERSISTENCE_SD, MOST_PERSISTENCE
        )


def extra_gap(gap_s: float, headway_s: float) -> float:
    """By how many headways a gap is longer than usual, as far as that slows a bus."""
    share = gap_s / headway_s
    return (0.0 if share < 0 else LONGEST_GAP if share > LONGEST_GAP else share) - 1


def pace(lost_s: float, driven_s: float) -> float:
    """The seconds that a bus loses for each that it drives, on the evidence of its trip so far."""
    return lost_s / (driven_s + TELLING_S)
