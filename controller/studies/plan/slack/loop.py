"""A loop run by several buses: what a slack ratio costs its riders, and the best ratio."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from controller.studies.plan.numerics import Array, least
from controller.studies.plan.slack.delay import Delay, TimedLeg, steady_delays
from controller.studies.plan.slack.running import RunningTime

LEAST_SLACK_SDS = 0.05
"""With less slack than this, delays take hundreds of laps to settle: longer than any day."""
MOST_SLACK_SDS = 8.0
WARM_UP_LAPS = 40
MEASURED_LAPS = 80
MOST_MEASURED = 1500


@dataclass(frozen=True, slots=True)
class LoopService:
    """What riders get from one slack ratio."""

    slack_ratio: float
    headway_s: float
    wait_s: float
    cost_s: float
    """The wait, plus time held aboard at its lesser weight."""
    delay_mean_s: float
    delay_variance_s2: float
    delay_95_s: float


@dataclass(frozen=True, slots=True)
class Loop:
    round_trip: RunningTime
    buses: int
    shares: tuple[float, ...] = (1.0,)
    """Of the round trip, before each checkpoint. The last checkpoint is the terminal."""
    utility_ab: tuple[float, float] | None = None
    """The a and b of (8), for waits in minutes. None where riders come at random."""
    ride_share: float = 0.25
    wait_weight: float = 2.0

    def headway_s(self, ratio: float) -> float:
        return (1 + ratio) * self.round_trip.mean_s / self.buses

    def timed_legs(self, ratio: float) -> list[TimedLeg]:
        """Slack is shared out in proportion to each leg's standard deviation."""
        per_root_s = ratio * self.round_trip.mean_s / sum(map(math.sqrt, self.shares))
        legs = [(self.round_trip.share(share), math.sqrt(share)) for share in self.shares]
        return [(leg, leg.mean_s + root * per_root_s) for leg, root in legs]

    def service(self, ratio: float) -> LoopService:
        """Steps 1 and 2 of the paper's algorithm."""
        headway_s = self.headway_s(ratio)
        delays = steady_delays(
            [
                (leg.first_back(self.buses, headway_s), time_s)
                for leg, time_s in self.timed_legs(ratio)
            ]
        )
        return self.judge(ratio, delays, [self.wait_s(delay, headway_s) for delay in delays])

    def wait_s(self, delay: Delay, headway_s: float) -> float:
        if self.utility_ab is None:
            return headway_s / 2 + delay.variance_s2 / headway_s  # (4)
        times_s = (np.arange(400) + 0.5) * headway_s / 400
        edges_s = delay.times_s + delay.step_s / 2
        gone = np.interp(times_s, edges_s, np.cumsum(delay.chances))
        early = np.interp(times_s, edges_s, np.cumsum(delay.chances * delay.times_s))
        waits_s = (headway_s + delay.mean_s) * gone + delay.mean_s - early - times_s  # (2)
        a, b = self.utility_ab
        utility = a * (np.maximum(waits_s, 0) / 60) ** b
        return float(np.average(waits_s, weights=np.exp(utility - utility.max())))  # (8), (3)

    def judge(self, ratio: float, delays: list[Delay], waits_s: list[float]) -> LoopService:
        # Riders are taken to board along the leg that follows each checkpoint.
        wait_s = float(np.dot(waits_s, np.roll(self.shares, -1)))
        held_s = sum(time_s - leg.mean_s for leg, time_s in self.timed_legs(ratio)[:-1])
        terminal = delays[-1]
        return LoopService(
            ratio,
            self.headway_s(ratio),
            wait_s,
            wait_s + self.ride_share * held_s / self.wait_weight,
            terminal.mean_s,
            terminal.variance_s2,
            terminal.late_by_s(0.95),
        )

    def ratio_of(self, sds: float) -> float:
        """The ratio that gives so many standard deviations of slack."""
        return sds * self.round_trip.sd_s / self.round_trip.mean_s

    def best_ratio(self) -> float:
        """Step 3. The cost is convex, and slow to find for little slack, so start from ample."""
        cost = cache(lambda ratio: self.service(ratio).cost_s)
        grid = np.geomspace(self.ratio_of(LEAST_SLACK_SDS), self.ratio_of(MOST_SLACK_SDS), 9)
        first = len(grid) - 2
        while first and cost(grid[first]) < cost(grid[first + 1]):
            first -= 1
        return least(cost, grid[first:], refinements=13)


def simulate(loop: Loop, ratio: float, departures: int, seed: int) -> LoopService:
    """The loop as a D/G/c queue, to check the approximations against.

    Many independent days run side by side. One seed gives every ratio the same running times.
    """
    measured = min(MEASURED_LAPS * loop.buses, MOST_MEASURED)
    turns = WARM_UP_LAPS * loop.buses + measured
    days = math.ceil(departures / measured / len(loop.shares))
    headway_s, timed_legs = loop.headway_s(ratio), loop.timed_legs(ratio)
    random = np.random.default_rng(seed)
    running_s = [leg.draw(random, (turns, days)) for leg, _ in timed_legs]
    offsets_s = np.cumsum([0, *(time_s for _, time_s in timed_legs[:-1])])
    due_s = offsets_s[:, None] + headway_s * np.arange(turns)

    # When each bus reaches each checkpoint; infinite unless it is on its way there.
    ready_s = np.full((len(timed_legs), days, loop.buses), np.inf)
    ready_s[0] = 0.0
    late_s, day = np.empty((*due_s.shape, days)), np.arange(days)
    for flat in np.argsort(due_s, axis=None, kind="stable").tolist():
        start, turn = divmod(flat, turns)
        bus = ready_s[start].argmin(axis=1)
        leaves_s = np.maximum(ready_s[start, day, bus], due_s[start, turn])
        late_s[start, turn] = leaves_s - due_s[start, turn]
        ready_s[start, day, bus] = np.inf
        ready_s[(start + 1) % len(timed_legs), day, bus] = leaves_s + running_s[start][turn]

    at_ends = np.roll(late_s[:, -measured:], -1, axis=0)
    delays = [_histogram(late, loop.round_trip.sd_s / 200) for late in at_ends]
    if loop.utility_ab is None:
        # (5), from the headways themselves, which (4) only approximates.
        waits_s = [
            headway_s / 2 + np.diff(late, axis=0).var() / (2 * headway_s) for late in at_ends
        ]
    else:
        waits_s = [loop.wait_s(delay, headway_s) for delay in delays]
    return loop.judge(ratio, delays, waits_s)


def _histogram(late_s: Array, step_s: float) -> Delay:
    return Delay(step_s, np.bincount(np.rint(late_s.ravel() / step_s).astype(int)) / late_s.size)
