"""What the plan charges for a second of holding, in rider-seconds.

A plan knows of no delays still to come, so at face value it would misprice its holds. These
weights were fitted on some routes of three cities' logged days, and checked on simulated lines.
docs/results.md names the routes and lines that were held back.
"""

ABOARD_WEIGHT = 0.22
"""A hold now mostly takes the place of holds further on, and of boarding a longer gap's riders."""
CARRIED_PRICE = 0.35
"""Delay that outlasts the layover makes later trips late. This share of a trip's riders pay."""
LATE_PRICE = 0.13
"""A late bus has no time to win back. For each headway late, this share of all its riders pay."""
SHARED_LATENESS = 0.5
"""Lateness that all the buses nearby share counts for this much."""
LATEST = 1.5
"""In headways."""
LATER_DOUBT = 0.45
"""A hold that is only planned may never be made. One a headway long costs this share of riders."""


def for_those_aboard(aboard: float) -> float:
    return ABOARD_WEIGHT * aboard


def for_later_trips(riders: float, carried: float) -> float:
    """`carried` is the chance that the layover does not take up the hold."""
    return CARRIED_PRICE * riders * carried


def for_lateness(riders: float, late_s: float, line_late_s: float, headway_s: float) -> float:
    own_s = late_s - (1 - SHARED_LATENESS) * max(line_late_s, 0)
    return LATE_PRICE * riders * min(max(own_s / headway_s, 0), LATEST)


def doubt(riders: float, headway_s: float) -> float:
    """How much dearer a later hold gets with each second of it."""
    return LATER_DOUBT * riders / headway_s
