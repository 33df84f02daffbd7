"""Running times: skewed, alike along a trip, and alike for buses that meet the same traffic."""

import math
from itertools import pairwise

import numpy as np
from msgspec import Struct

from controller.measures.scores import Floats
from controller.studies.simulate.roster import Calibrated, DatedTrip, Roster
from controller.studies.simulate.scenario import Scenario

NOISE_SPAN_S = 300.0
STRETCH_S = 180
"""Published times are rounded, so they are believed only over stretches at least this long."""
LEAST_DRIVING_SHARE = 0.3
TRAFFIC_SHARE = 0.3
"""The part of a link's variance that comes from traffic, which the next bus meets as well."""
TRAFFIC_STEP_S = 300
TRAFFIC_MEMORY_S = 1200.0
OVERRUN_S = 7200


class Traffic(Struct, frozen=True):
    """One day's roads. Lists by call describe the link that starts there."""

    driving_s: list[float]
    blocked_s: list[float]
    sensitivity: list[float]
    congestion: list[list[float]]
    """The link's traffic, as a standard normal value for each step of time."""
    slowdown: list[float]
    starts_at: float

    def running_s(self, call: int, now: float) -> float:
        step = min(max(int((now - self.starts_at) / TRAFFIC_STEP_S), 0), len(self.slowdown) - 1)
        jam = math.exp(self.sensitivity[call] * self.congestion[call][step])
        return self.driving_s[call] * jam * self.slowdown[step] + self.blocked_s[call]


class Roads:
    """The mean and variance of every link, which no seed changes."""

    def __init__(
        self, roster: Roster, on: Floats, off: Floats, scenario: Scenario, calibrated: Calibrated
    ) -> None:
        """`on` and `off` are the mean numbers of riders, by call."""
        self._roster, self._scenario = roster, scenario
        self.mean_s, self._variance = np.zeros(roster.calls), np.zeros(roster.calls)
        self._links = [0] * roster.calls
        stopping = 1 - np.exp(-on - off)
        dwell_s = scenario.door_s * stopping + scenario.board_s * on + scenario.alight_s * off
        spread = scenario.door_s**2 * stopping * (1 - stopping) + scenario.board_s**2 * on
        numbers: dict[tuple[str, str], int] = {}
        for variant in roster.variants:
            numbered = [numbers.setdefault(ends, len(numbers)) for ends in pairwise(variant.stops)]
            for run in variant.runs:
                calls, links = run.calls, slice(run.first, run.first + len(numbered))
                self._links[links] = numbered
                times = self.mean_s[links], self._variance[links]
                _from_timetable(run, dwell_s[calls], scenario, *times)
                _from_profile(run, dwell_s[calls], spread[calls], calibrated, scenario, *times)
        self._link_count = len(numbers)

    def draw(self, random: np.random.Generator) -> Traffic:
        roster, scenario = self._roster, self._scenario
        log_variance = np.log1p(self._variance / np.maximum(self.mean_s, 1) ** 2)
        own = np.sqrt((1 - TRAFFIC_SHARE) * log_variance) * random.standard_normal(roster.calls)
        paces = scenario.pace_sd * random.standard_normal(len(roster.runs))
        own += np.repeat(paces, [len(run.arrivals) for run in roster.runs])
        starts_at = roster.runs[0].departures[0]
        ends_at = max(run.arrivals[-1] for run in roster.runs) + OVERRUN_S
        times = np.arange(starts_at + TRAFFIC_STEP_S / 2, ends_at, TRAFFIC_STEP_S, dtype=np.float64)
        congestion = random.standard_normal((len(times), self._link_count))
        kept = math.exp(-TRAFFIC_STEP_S / TRAFFIC_MEMORY_S)
        for step in range(1, len(times)):
            congestion[step] = (
                kept * congestion[step - 1] + math.sqrt(1 - kept**2) * congestion[step]
            )
        by_link = congestion.T.tolist()
        snagged = random.random(roster.calls) < scenario.snags_per_h * self.mean_s / 3600
        return Traffic(
            (self.mean_s * np.exp(own - (log_variance + scenario.pace_sd**2) / 2)).tolist(),
            (snagged * random.exponential(scenario.snag_s, roster.calls)).tolist(),
            np.sqrt(TRAFFIC_SHARE * log_variance).tolist(),
            [by_link[link] for link in self._links],
            self._slowdown(times).tolist(),
            starts_at,
        )

    def _slowdown(self, times: Floats) -> Floats:
        measured = self._roster.measured
        opens, closes = measured[0].departures[0], measured[-1].arrivals[-1]
        along = (times - opens) / max(closes - opens, 1)
        return 1 + self._scenario.slowdown * np.interp(along, (0.2, 0.3, 0.7, 0.8), (0, 1, 1, 0))


def _from_timetable(
    run: DatedTrip, dwell_s: Floats, scenario: Scenario, mean_s: Floats, variance: Floats
) -> None:
    """Driving takes what the published times leave after slack and the stops that they hide."""
    arrivals, departures = np.array(run.arrivals), np.array(run.departures)
    planned_s = arrivals[1:] - departures[:-1]
    hidden_s = np.maximum(dwell_s - (departures - arrivals), 0)[1:]
    hidden_s[-1] = 0
    start = 0
    for end in range(1, len(arrivals)):
        enough = min(arrivals[end] - departures[start], arrivals[-1] - departures[end]) >= STRETCH_S
        if enough or end == len(arrivals) - 1:
            part = slice(start, end)
            total_s = max(planned_s[part].sum(), 1)
            driving_s = total_s * (1 - scenario.slack) - hidden_s[part].sum()
            shares = planned_s[part] + 15
            mean_s[part] = max(driving_s, LEAST_DRIVING_SHARE * total_s) * shares / shares.sum()
            start = end
    variance[:] = scenario.noise**2 * NOISE_SPAN_S * mean_s


def _from_profile(
    run: DatedTrip,
    dwell_s: Floats,
    dwell_variance: Floats,
    calibrated: Calibrated,
    scenario: Scenario,
    mean_s: Floats,
    variance: Floats,
) -> None:
    """Observed legs include the stops on the way, which the simulation will add again."""
    extra_s = extra_variance = 0.0
    for start, end, leg in calibrated.legs(run):
        part, between = slice(start, end), slice(start + 1, end)
        shares = mean_s[part] / mean_s[part].sum()
        if leg.running_s is not None:
            driving_s = leg.running_s - dwell_s[between].sum() + extra_s
            mean_s[part] = max(driving_s, LEAST_DRIVING_SHARE * leg.running_s, 1) * shares
        if leg.running_sd_s is not None:
            observed = leg.running_sd_s**2
            explained = dwell_variance[between].sum() + (scenario.pace_sd * mean_s[part].sum()) ** 2
            variance[part] = (max(observed - explained, observed / 4) + extra_variance) * shares
        # Time at a checkpoint that riders do not explain, as at a signal, goes into the next leg.
        extra_s = 0.0 if leg.dwell_s is None else leg.dwell_s - dwell_s[end]
        extra_variance = max((leg.dwell_sd_s or 0) ** 2 - dwell_variance[end], 0)
