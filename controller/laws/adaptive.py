"""The adaptive law: the simple law about a schedule that floats with the line, less what the
hold would cost those aboard.

Each neighbour's lateness is measured against this bus's slot moved by whole, even headways. So
a cancelled trip's gap is shared out, and so is a gap that the timetable itself has.
"""

from msgspec import Struct

TUNED_WAIT_WEIGHT = 2.0


class Gains(Struct, frozen=True, kw_only=True):
    leader: float
    """The shares of the leader's and the follower's lateness by which the schedule floats. They
    sum to less than 1, which draws the line back to its timetable."""
    follower: float
    next_gap: float
    """The share of an extra gap behind the follower that this bus starts to close."""
    f0: float
    lead_s: float
    """Added to the slot: riders who come during a hold get on, rather than wait for the next."""
    caution: float
    """The share of a headway taken off every hold, so that late starts do not pile up."""
    riders: float
    """The share of a headway taken off, for each rider aboard to one who has yet to board."""


# Searched for as benchmarks/tune.py does, on lines and seeds that no reported figure uses.
EN_ROUTE = Gains(leader=0.31, follower=0.48, next_gap=0.07, f0=0, lead_s=18, caution=0, riders=0.09)
ON_LAYOVER = Gains(
    leader=0.52, follower=0.44, next_gap=0.12, f0=0, lead_s=0, caution=0.045, riders=0.09
)
NEWS_SHARE = 0.55
"""How much of what the leader has gained or lost further on counts as if it had happened here."""
SHARED_LATE_S = 60
SHARED_FORGIVEN = 0.9
LAYOVER_GONE_S = 400
CARRIED_SHARE = 0.6
COUNTED_SHARE = 0.65
CARRY_OVER = 0.2
"""Even spacing outlasts the trip, which is worth this share of a trip's length more of it."""


def floating_shift(
    gains: Gains,
    leader_late_s: float,
    follower_late_s: float,
    next_gap_s: float,
    line_late_s: float,
) -> float:
    """`line_late_s` is the lateness that every bus nearby shares.

    Drawing a line back from that would stop all holding just when it starts to bunch.
    """
    pull = 1 - gains.leader - gains.follower
    return (
        gains.leader * leader_late_s
        + gains.follower * follower_late_s
        + gains.next_gap * next_gap_s
        + gains.lead_s
        + pull * SHARED_FORGIVEN * max(line_late_s - SHARED_LATE_S, 0)
    )


def shortening(gains: Gains, headway_s: float, burden: float, wait_weight: float) -> float:
    """`burden` is the riders aboard, for each rider who will board further on.

    A second of holding costs one to each rider aboard, and saves waiting in proportion to the
    boarding rate downstream. Setting the two equal shortens the hold by a multiple of their ratio.
    """
    return headway_s * (gains.caution + gains.riders * burden * TUNED_WAIT_WEIGHT / wait_weight)


def with_next_trip(burden: float, line_late_s: float) -> float:
    """A line too late for its layovers takes its gaps into the next trip, and to more riders."""
    return burden * (1 - CARRIED_SHARE * min(max(line_late_s, 0) / LAYOVER_GONE_S, 1))


def burden_by_position(progress: float) -> float:
    """Where riders go evenly from any stop to any later one, at this share of the way."""
    return 2 * progress / (1 + CARRY_OVER - progress)


def burden_by_count(aboard: float, boarding: float) -> float:
    """The same from counts, scaled so that one gain serves for both."""
    return COUNTED_SHARE * (aboard + 1) / (boarding + 1)
