"""The loop simulated as a D/G/c queue, to check the approximations against."""

import math

import numpy as np

from controller.studies.plan.numerics import Array
from controller.studies.plan.slack.delay import Delay
from controller.studies.plan.slack.loop import Loop, Service

WARM_UP_LAPS = 40
MEASURED_LAPS = 80
MOST_MEASURED = 1500


def simulate(loop: Loop, ratio: float, departures: int, seed: int) -> Service:
    """Many independent days side by side. One seed gives every ratio the same running times."""
    measured = min(MEASURED_LAPS * loop.buses, MOST_MEASURED)
    turns = WARM_UP_LAPS * loop.buses + measured
    days = math.ceil(departures / measured / len(loop.shares))
    headway_s, stretches = loop.headway_s(ratio), loop.stretches(ratio)
    random = np.random.default_rng(seed)
    running_s = [leg.draw(random, (turns, days)) for leg, _ in stretches]
    offsets_s = np.cumsum([0, *(time_s for _, time_s in stretches[:-1])])
    due_s = offsets_s[:, None] + headway_s * np.arange(turns)

    # When each bus reaches each checkpoint; infinite unless it is on its way there.
    ready_s = np.full((len(stretches), days, loop.buses), np.inf)
    ready_s[0] = 0.0
    late_s, day = np.empty((*due_s.shape, days)), np.arange(days)
    for flat in np.argsort(due_s, axis=None, kind="stable").tolist():
        start, turn = divmod(flat, turns)
        bus = ready_s[start].argmin(axis=1)
        leaves_s = np.maximum(ready_s[start, day, bus], due_s[start, turn])
        late_s[start, turn] = leaves_s - due_s[start, turn]
        ready_s[start, day, bus] = np.inf
        ready_s[(start + 1) % len(stretches), day, bus] = leaves_s + running_s[start][turn]

    at_ends = np.roll(late_s[:, -measured:], -1, axis=0)
    delays = [_tally(late, loop.round_trip.sd_s / 200) for late in at_ends]
    if loop.choosiness is None:
        # (5), from the headways themselves, which (4) only approximates.
        waits_s = [
            headway_s / 2 + np.diff(late, axis=0).var() / (2 * headway_s) for late in at_ends
        ]
    else:
        waits_s = [loop.wait_s(delay, headway_s) for delay in delays]
    return loop.judge(ratio, delays, waits_s)


def _tally(late_s: Array, step_s: float) -> Delay:
    return Delay(step_s, np.bincount(np.rint(late_s.ravel() / step_s).astype(int)) / late_s.size)
