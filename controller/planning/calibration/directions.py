"""A profile's legs, a direction at a time."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from controller.planning.calibration.fit import index_legs
from controller.settings.profile import Leg, Profile


def ways_of(profile: Profile) -> dict[tuple[str, int], list[Leg]]:
    """By route and direction."""
    ways: dict[tuple[str, int], list[Leg]] = defaultdict(list)
    for leg in profile.legs:
        ways[leg.route, leg.direction].append(leg)
    return dict(ways)


def day_mean(periods: Sequence[Leg], name: str) -> float:
    known = [(x, leg.samples) for leg in periods if (x := getattr(leg, name)) is not None]
    return float(np.average([x for x, _ in known], weights=[n for _, n in known])) if known else 0.0


def main_legs(profile: Profile, way: tuple[str, int]) -> list[list[Leg]]:
    """The periods of each leg of a direction's busiest pattern."""
    index = index_legs([leg for leg in profile.legs if (leg.route, leg.direction) == way])
    stops = next((t.stops for t in profile.trips if (t.route, t.direction) == way), None)
    if stops is None:
        return list(index.values())
    return [index[(*way, *ends)] for ends in pairwise(stops)]
