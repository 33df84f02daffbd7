"""Rules that space a bus between its neighbours, with no schedule at all."""

from collections.abc import Sequence


def even_departure(leader_left: float, follower_leaves: float, longest_gap: float) -> float:
    """Midway between the two, within a limit after the leader (Cats and others, 2011)."""
    return leader_left + min((follower_leaves - leader_left) / 2, longest_gap)


def predictive_departure(leader_left: float, followers_arrive: Sequence[float]) -> float:
    """Share out the widest gap that the next three buses will leave (Berrebi and others)."""
    return leader_left + max(
        (arrives - leader_left) / (i + 1) for i, arrives in enumerate(followers_arrive[:3], 1)
    )
