"""Making a trip's times complete and in order."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

from feeds.timetable import DAY_S, Stop

BLANK = -1
MAX_STEP_BACK_S = 120
"""Rounding to the minute can put a stop this far before the one that it follows."""


class Backwards(Exception):
    """The argument is the position at which the times run backwards."""


def put_in_order(arrivals: list[int], departures: list[int]) -> int | None:
    """Mends small steps back and clocks that wrap at midnight. Gives the first place mended."""
    latest, wrapped_s, mended = 0, 0, None
    for i in range(len(arrivals)):
        for times in (arrivals, departures) if arrivals[i] != BLANK else ():
            if latest - (times[i] + wrapped_s) > DAY_S * 0.75 and times[i] < DAY_S:
                wrapped_s += DAY_S
            time = times[i] + (wrapped_s if times[i] < DAY_S else 0)
            if latest - time > MAX_STEP_BACK_S:
                raise Backwards(i)
            latest = max(latest, time)
            if latest != times[i] and mended is None:
                mended = i
            times[i] = latest
    return mended


def interpolate(
    arrivals: list[int], departures: list[int], travelled: Sequence[float], stops: Sequence[Stop]
) -> None:
    """Fills blank times by distance along the shape, else between the stops, else evenly."""
    timed = [i for i, time in enumerate(arrivals) if time != BLANK]
    for a, b in pairwise(timed):
        if b - a == 1:
            continue
        steps = [far - near for near, far in pairwise(travelled[a : b + 1])]
        if not _usable(steps):
            steps = [_apart(near, far) for near, far in pairwise(stops[a : b + 1])]
        if not _usable(steps):
            steps = [1.0] * (b - a)
        pace = (arrivals[b] - departures[a]) / sum(steps)
        for i, distance in enumerate(accumulate(steps[:-1]), a + 1):
            arrivals[i] = departures[i] = departures[a] + round(distance * pace)


def _usable(steps: list[float]) -> bool:
    # An unknown distance is NaN, which fails both comparisons.
    return all(step >= 0 for step in steps) and 1e-9 < sum(steps) < math.inf


def _apart(a: Stop, b: Stop) -> float:
    """In degrees of latitude: only the ratios matter."""
    if a.lat is None or a.lon is None or b.lat is None or b.lon is None:
        return math.nan
    east = (b.lon - a.lon + 180) % 360 - 180
    return math.hypot(b.lat - a.lat, east * math.cos(math.radians(a.lat)))
