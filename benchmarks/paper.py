"""The simulator and the real engine, set against Xuan, Argote and Daganzo (2011).

    python -m benchmarks.paper

The paper assumes punctual dispatch, independent normal noise, boarding in proportion to the
headway, a checkpoint at every stop, and slack that never runs out.
"""

import argparse
import math
from dataclasses import dataclass

import numpy as np

from benchmarks.lines import DAY, pattern, timetable
from controller.settings.policy import Policy
from controller.studies.simulate.demand import Travellers
from controller.studies.simulate.faults import Faults
from controller.studies.simulate.loop import run
from controller.studies.simulate.riders import Riders
from controller.studies.simulate.roads import Traffic
from controller.studies.simulate.roster import Roster
from controller.studies.simulate.scenario import Scenario, Window
from controller.studies.simulate.stage import Draws, Stage
from feeds.timetable import Stop, Trip

HEADWAY_S, CRUISE_S, SIGMA_S, BETA = 300, 150, 20.0, 0.1
RIDER_EVERY_S = 10
AMPLE_SLACK_S = 110
SHORT_SHARE = 0.00135
"""How often the paper lets a hold run short: three standard deviations."""
TARGETS = (1.0, 1.2, 1.5, 2.0)
TRIAL_DAYS = 4
TOLERANCE, LEAST_SAVING = 0.03, 0.4


@dataclass(frozen=True)
class Size:
    days: int = 12
    buses: int = 250
    stops: int = 70
    settling: int = 20
    """The variances are limits, so this many stops at the start are left out."""


@dataclass(frozen=True)
class Sample:
    slack_s: int
    deviations: np.ndarray
    headways: np.ndarray
    holds: np.ndarray

    def variances(self) -> tuple[float, ...]:
        """In units of sigma squared."""
        return tuple(x.var() / SIGMA_S**2 for x in (self.deviations, self.headways, self.holds))

    def slack_needed_s(self) -> float:
        """What would have covered all but the paper's share of the holds."""
        return self.slack_s - float(np.quantile(self.holds, SHORT_SHARE))


def best_f0(target: float) -> float:
    """(15g)."""
    return math.sqrt(1 - 1 / target**2)


def predicted(f0: float) -> tuple[float, ...]:
    """(15c), (15d) and (15e), in units of sigma squared."""
    return tuple(top / (1 - f0**2) for top in (1, 2, (1 + BETA - f0) ** 2 + BETA**2))


def sample(f0: float, size: Size, slack_s: int = AMPLE_SLACK_S, first_seed: int = 1) -> Sample:
    control = {"law": "simple" if f0 else "timetable", "f0": f0, "beta": BETA}
    control |= {"max_hold_s": HEADWAY_S, "min_hold_s": 0, "keep_timetable": False}
    stage = _stage(size, slack_s)
    policy = Policy.model_validate({"control": control | {"checkpoint_spacing_s": 0}})
    riders, runs = _steady_riders(stage.roster), stage.roster.runs
    due_at = np.array([run.arrivals for run in runs])
    parts = []
    for seed in range(first_seed, first_seed + size.days):
        noise = np.random.default_rng(seed).normal(CRUISE_S, SIGMA_S, due_at.size)
        calm = [0.0] * due_at.size
        traffic = Traffic(noise.tolist(), calm, calm, [[0.0]] * due_at.size, [1.0], 0)
        trace = run(Draws(stage, riders, traffic, Faults(dict.fromkeys(runs, 0.0))), policy)
        arrived_at, free_at, left_at = (
            np.reshape(times, due_at.shape)[:, size.settling : -1]
            for times in (trace.arrived_at, trace.free_at, trace.left_at)
        )
        late_s = arrived_at - due_at[:, size.settling : -1]
        parts.append((late_s[1:], np.diff(arrived_at, axis=0), (left_at - free_at)[1:]))
    return Sample(slack_s, *(np.ravel(part) for part in zip(*parts, strict=True)))


def _stage(size: Size, slack_s: int) -> Stage:
    """The published times are the paper's virtual schedule, (1a) and (1b)."""
    dwell_s = round(BETA * HEADWAY_S) + slack_s
    names = [f"S{i}" for i in range(size.stops)]
    departures = tuple(i * (CRUISE_S + dwell_s) for i in range(size.stops))
    arrivals = tuple(max(time - dwell_s, 0) for time in departures)
    stops = pattern(names, [True] * size.stops)
    trips = [
        Trip(f"T{n}", "R", "all", stops, n * HEADWAY_S, arrivals, departures, 0)
        for n in range(size.buses)
    ]
    scenario = Scenario(door_s=0, alight_s=0, board_s=BETA * RIDER_EVERY_S, latecomers_board=False)
    table = timetable(trips, {name: Stop(name) for name in names})
    return Stage(table, Policy(), scenario.but(capacity=10_000), Window(day=DAY))


def _steady_riders(roster: Roster) -> Riders:
    """Riders come evenly, as a fluid would, and each rides one stop."""
    riders, first = Riders(), roster.runs[0]
    after_s = np.arange(-HEADWAY_S, len(roster.runs) * HEADWAY_S, RIDER_EVERY_S)
    origins = np.repeat(np.arange(1, len(first.arrivals) - 1), len(after_s))
    came_at = np.array(first.arrivals, dtype=float)[origins] + np.resize(after_s, len(origins))
    riders.add(first.variant, Travellers(np.zeros_like(origins), origins, origins + 1, came_at))
    return riders


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=Size.days)
    size = Size(days=parser.parse_args().days)
    print(
        "| Target, sigmas | f0 | Deviation (15c) | Headway (15d) | Hold (15e) |\n"
        + "|---" * 5
        + "|"
    )
    samples, worst = {}, 0.0
    for target in TARGETS:
        f0 = best_f0(target)
        samples[target] = sample(f0, size)
        pairs = list(zip(samples[target].variances(), predicted(f0), strict=True))
        worst = max(worst, *(abs(found / wanted - 1) for found, wanted in pairs))
        cells = " | ".join(f"{found:.3f} ({wanted:.3f})" for found, wanted in pairs)
        print(f"| {target:g} | {f0:.4f} | {cells} |", flush=True)
    print(f"\nLargest difference: {worst:.1%}, against a limit of {TOLERANCE:.0%}.\n")
    print(
        "| Law | Slack needed, s | Holds that then run short | Deviation, sigmas |\n"
        + "|---" * 4
        + "|"
    )
    needed = {}
    for law, target in (("timetable", 1.0), ("simple", 1.5)):
        needed[law] = slack_s = round(samples[target].slack_needed_s())
        # The slack found on some days is tried on others.
        tried = sample(best_f0(target), Size(days=TRIAL_DAYS), slack_s, first_seed=1000)
        short, spread = np.mean(tried.holds <= 0), tried.deviations.std() / SIGMA_S
        print(f"| `{law}` | {slack_s} | {short:.2%} | {spread:.2f} |", flush=True)
    saving = 1 - needed["simple"] / needed["timetable"]
    print(
        f"\nThe simple law needs {saving:.0%} less slack, against a target of {LEAST_SAVING:.0%}."
    )
    raise SystemExit(worst > TOLERANCE or saving < LEAST_SAVING)


if __name__ == "__main__":
    main()
