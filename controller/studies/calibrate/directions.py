"""A profile's legs, a direction at a time."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from controller.settings.profile import Leg, Profile
from controller.studies.calibrate.fit import LegIndex, index_legs
from controller.studies.calibrate.legs import THIN

SELDOM_SHARE = 0.1
"""A judgement: a leg seen a tenth as often as its neighbours is one that the feed fails on."""

RouteDirection = tuple[str, int]
"""A route id and a GTFS direction."""


def legs_by_direction(profile: Profile) -> dict[RouteDirection, list[Leg]]:
    directions: dict[RouteDirection, list[Leg]] = defaultdict(list)
    for leg in profile.legs:
        directions[leg.route, leg.direction].append(leg)
    return dict(directions)


def day_mean(periods: Sequence[Leg], name: str) -> float:
    known = [(x, leg.samples) for leg in periods if (x := getattr(leg, name)) is not None]
    return float(np.average([x for x, _ in known], weights=[n for _, n in known])) if known else 0.0


def well_seen(index: LegIndex) -> LegIndex:
    """Without the legs seen only a few times, and far less than others of their direction.

    Those are where the feed is at its worst, as in a tunnel, so their few times are often wrong.
    """
    samples = {key: sum(leg.samples for leg in periods) for key, periods in index.items()}
    most: dict[RouteDirection, int] = defaultdict(int)
    for key, count in samples.items():
        most[key[:2]] = max(most[key[:2]], count)
    return {
        key: periods
        for key, periods in index.items()
        if samples[key] >= min(THIN, SELDOM_SHARE * most[key[:2]])
    }


def main_legs(profile: Profile, direction: RouteDirection) -> list[list[Leg]]:
    """The periods of each well-seen leg of a direction's busiest pattern."""
    index = index_legs([leg for leg in profile.legs if (leg.route, leg.direction) == direction])
    stops = next((t.stops for t in profile.trips if (t.route, t.direction) == direction), None)
    keys = list(index) if stops is None else [(*direction, *ends) for ends in pairwise(stops)]
    kept = well_seen({key: index[key] for key in keys})
    return [kept[key] for key in keys if key in kept]
