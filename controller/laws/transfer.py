"""Transfer holding (Hall, Dessouky and Lu, 2001): riders' expected wait by dispatch time.

Times count from the moment at which the bus could leave, in any one unit.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

Curve = NDArray[np.float64]

# A table keeps scipy, which is slow to import, off the event path.
_REACH_SD, _ROWS_PER_SD = 8, 400
_Z = np.linspace(-_REACH_SD, _REACH_SD, 2 * _REACH_SD * _ROWS_PER_SD + 1)
_PHI = np.array([0.5 * math.erfc(-z / math.sqrt(2)) for z in _Z.tolist()])
_RISE = np.diff(_PHI, append=_PHI[-1])


class Feeder(Struct, frozen=True):
    riders: float
    """M: those who want this bus."""
    arrival: Sequence[tuple[float, float, float]]
    """When they can board, as normal components: weight, mean, standard deviation."""
    next_bus: float
    """Tau: when they leave if they miss it."""
    latest: float = math.inf
    """The bus may not wait for this feeder beyond this time."""


class BestDeparture(Struct, frozen=True):
    time: float
    saving: float
    """W(0) - W(time)."""
    awaited: tuple[int, ...]
    """Positions of the feeders that the bus waits for."""


def in_by(times: Curve, feeders: Sequence[Feeder]) -> Curve:
    """F_i(t), with one row for each feeder."""
    parts = np.array([x for feeder in feeders for part in feeder.arrival for x in part])
    weights, means, sds = parts.reshape(-1, 3, 1).swapaxes(0, 1)
    # The table's rows are evenly spaced, which spares the search that np.interp would make.
    places = (times - means) * (_ROWS_PER_SD / sds) + _REACH_SD * _ROWS_PER_SD
    places = np.minimum(np.maximum(places, 0.0), len(_PHI) - 1.0)
    rows = places.astype(np.intp)
    chances = weights * (_PHI.take(rows) + _RISE.take(rows) * (places - rows))
    starts = [0]
    for feeder in feeders[:-1]:
        starts.append(starts[-1] + len(feeder.arrival))
    return np.add.reduceat(chances, starts)


def _changes(
    times: Curve, aboard: float, feeders: Sequence[Feeder], until_in: bool, arrived: Curve
) -> Curve:
    """W(t) - W(0) by summing (3) or (5). Row k waits for the first k + 1 feeders only."""
    riders = np.array([feeder.riders for feeder in feeders])[:, None]
    next_bus = np.array([feeder.next_bus for feeder in feeders])[:, None]
    steps = times[1:] - times[:-1]
    before, after = arrived[:, :-1], arrived[:, 1:]
    between = (after + before) * 0.5
    spared = np.maximum(next_bus - (times[1:] - steps * 0.5), 0.0) * (after - before)
    slope = aboard * steps + (riders * (between * steps - spared)).cumsum(axis=0)
    if until_in:
        slope -= between.cumprod(axis=0) * (aboard + riders.cumsum(axis=0)) * steps
    changes = np.zeros(arrived.shape)
    slope.cumsum(axis=1, out=changes[:, 1:])
    return changes


def wait_if_leaving_now(feeders: Sequence[Feeder]) -> float:
    """W(0) by (2)."""
    total = 0.0
    for feeder in feeders:
        for weight, mean, sd in feeder.arrival:
            missed = 0.5 * math.erfc(-mean / sd / math.sqrt(2))
            total += feeder.riders * weight * (feeder.next_bus * missed - mean)
    return total


def wait_curve(times: Curve, aboard: float, feeders: Sequence[Feeder], until_in: bool) -> Curve:
    """W at finely spaced `times` that start at 0: by (4) if `until_in`, else by (2)."""
    changes = _changes(times, aboard, feeders, until_in, in_by(times, feeders))
    curve: Curve = wait_if_leaving_now(feeders) + changes[-1]
    return curve


def best_dispatch(
    times: Curve,
    aboard: float,
    feeders: Sequence[Feeder],
    until_in: bool,
    tolerance: float = 0.0,
    arrived: Curve | None = None,
) -> BestDeparture:
    """The best of `times`, which may be 0, for feeders given in order of expected arrival.

    W has several local minima, so every time is tried. So is giving up on the last feeders:
    under (4), one hopeless feeder would otherwise hide the gain of leaving once the rest are in.
    W is often flat near its least, and the earliest time within `tolerance` of the best saving
    is taken. `arrived` is `in_by(times, feeders)`, for a caller who has it already.
    """
    if arrived is None:
        arrived = in_by(times, feeders)
    changes = _changes(times, aboard, feeders, until_in, arrived)
    if feeders[0].latest < times[-1]:
        latest = np.maximum.accumulate([feeder.latest for feeder in feeders])
        changes[times > latest[:, None]] = 0.0
    least = float(changes.min())
    if least >= -1e-9:
        return BestDeparture(0.0, 0.0, ())
    good = changes <= least * (1 - tolerance)
    column = int(good.any(axis=0).argmax())
    row = int(good[:, column].argmax())
    return BestDeparture(float(times[column]), -float(changes[row, column]), tuple(range(row + 1)))
