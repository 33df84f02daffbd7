"""What may be assumed of riders who are not counted."""

RANDOM_UP_TO_S, TIMED_FROM_S = 600.0, 1200.0
"""Between these headways, riders go over from turning up at random to using the timetable."""
LEAST_TIMED_SHARE = 0.2
"""Some riders look up a time on any line that publishes them. Assuming none harms a punctual line
far more than assuming these harms one whose riders all come at random."""
LEAD_S = 180.0
"""Riders who use the timetable are at the stop up to about this long before the published time."""


def timed_share(headway_s: float, late_sd_s: float) -> float:
    """The share of riders who come for a published time.

    It grows with the headway, and falls where buses are unreliable (Bowman and Turnquist, 1981).
    """
    along = (headway_s - RANDOM_UP_TO_S) / (TIMED_FROM_S - RANDOM_UP_TO_S)
    return max(min(along, 1.0) * reliability(headway_s, late_sd_s), LEAST_TIMED_SHARE)


def reliability(headway_s: float, late_sd_s: float) -> float:
    """How far a published time tells when a bus will come.

    It is a half where lateness is spread over half a headway, which is all that timing could save.
    """
    return 1 / (1 + (2 * late_sd_s / headway_s) ** 2)


def aboard(along: float) -> float:
    """The share of a trip's riders aboard, this share of the way along it.

    Riders go evenly from any stop to any later one, so the mean ride is a third of the trip.
    """
    return 2 * along * (1 - along)


def yet_to_board(along: float) -> float:
    return (1 - along) ** 2
