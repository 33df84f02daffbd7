"""What goes wrong on one day, settled before any bus moves."""

import numpy as np
from msgspec import Struct

from controller.measures.scores import Floats
from controller.studies.simulate.roster import Calibrated, DatedTrip, Roster
from controller.studies.simulate.scenario import Scenario

STALL_SPREAD = 0.5
LEAST_START_DELAY_S = 10.0
MESSAGES_A_CALL = 6
"""A call's arrival report, its departure report, and revisions of its command in rotation."""


class Faults(Struct, frozen=True):
    start_delay_s: dict[DatedTrip, float]
    stalls_s: dict[int, float] = {}
    """By the call after which the bus stalls."""
    cancelled: frozenset[DatedTrip] = frozenset()
    ignoring: frozenset[int] = frozenset()
    """Buses whose drivers ignore holds."""
    transit_s: list[list[float]] | None = None
    """By call and message: how long it takes, and infinite if it is lost."""


def usual_start_delays(roster: Roster, scenario: Scenario, calibrated: Calibrated) -> Floats:
    """Two rows, by run: the mean time that its driver takes to pull out, and the spread."""
    delays_s = np.full((2, len(roster.runs)), scenario.start_delay_s, dtype=np.float64)
    for place, run in enumerate(roster.runs):
        for _, _, leg in calibrated.legs(run)[:1]:
            if leg.start_delay_s is not None:
                # Simulated drivers never start early, though real ones may.
                mean_s = max(leg.start_delay_s, LEAST_START_DELAY_S)
                delays_s[:, place] = mean_s, max(leg.start_delay_sd_s or mean_s, 1)
    return delays_s


def draw_faults(
    roster: Roster, scenario: Scenario, start_delays_s: Floats, random: np.random.Generator
) -> Faults:
    # A stream for each kind, so that adding one fault leaves the others as they were.
    starting, stalling, cancelling, driving, radio = random.spawn(5)
    runs = roster.measured
    mean_s, sd_s = start_delays_s
    shapes = np.divide(mean_s, sd_s, out=np.ones_like(mean_s), where=sd_s > 0) ** 2
    delays_s = starting.gamma(shapes, mean_s / shapes).tolist()
    stalls_s = {}
    for run in (runs[i] for i in _some(len(runs), scenario.stalled, stalling)):
        call = run.first + int(stalling.integers(len(run.arrivals) - 1))
        stalls_s[call] = scenario.stall_s * stalling.lognormal(-(STALL_SPREAD**2) / 2, STALL_SPREAD)
    transit_s = None
    if scenario.lost or scenario.delay_s:
        shape = (roster.calls, MESSAGES_A_CALL)
        lost = radio.random(shape) < scenario.lost
        transit_s = np.where(lost, np.inf, radio.exponential(scenario.delay_s, shape)).tolist()
    return Faults(
        dict(zip(roster.runs, delays_s, strict=True)),
        stalls_s,
        frozenset(runs[i] for i in _some(len(runs), scenario.cancelled, cancelling)),
        frozenset(_some(len(roster.duties), scenario.ignoring, driving)),
        transit_s,
    )


def _some(count: int, share: float, random: np.random.Generator) -> list[int]:
    """That share of the numbers below `count`, and at least one unless the share is zero."""
    chosen: list[int] = random.permutation(count)[: max(round(share * count), share > 0)].tolist()
    return chosen
