"""Does calibration find what a simulated line was given? `python -m benchmarks.planning_recovery`.

Buses, riders and holds come from the closed-loop simulator. Its drivers do not speed up when
late, so Hall's a and b are recovered from a second log, drawn from equation (6) itself.
"""

import argparse
from collections.abc import Iterable
from datetime import timedelta
from itertools import pairwise

import numpy as np

from benchmarks.lines import DAY, pattern, timetable
from controller.engine.core import Engine
from controller.settings.policy import Policy
from controller.settings.profile import Leg, Profile
from controller.studies.calibrate.fit import fit_profile
from controller.studies.calibrate.journeys import gather
from controller.studies.simulate.loop import run
from controller.studies.simulate.scenario import Scenario, Window
from controller.studies.simulate.stage import Stage
from feeds.events import Event
from feeds.timetable import Stop, Trip

HEADWAY_S, LEG_S, TRIPS = 300, 420, 200
STOPS = ["A", "B", "C", "D", "E"]
RUNNING_S = [300, 330, 290, 340]
NOISE_S = [40, 50, 35, 45]
BETAS = [0.10, 0.08, 0.12, None]
DRIFTS_S = [40, -35, 50, 45]
RECOVERIES = [-0.3, -0.25, -0.35, -0.2]
VARIANCES_S2 = [5400, 3600, 8100, 4900]

_OFFSETS = tuple(LEG_S * n for n in range(len(STOPS)))
_PATTERN = pattern(STOPS, [True] * len(STOPS))
LINE = timetable(
    [
        Trip(str(n), "R", "all", _PATTERN, 18_000 + n * HEADWAY_S, _OFFSETS, _OFFSETS, 0)
        for n in range(TRIPS)
    ],
    {name: Stop(name, name, 0.0, 0.02 * n) for n, name in enumerate(STOPS)},
)
POLICY = Policy.model_validate(
    {"control": {"law": "simple", "f0": 0.8, "slack_s": 20, "keep_timetable": False}}
)

CASES = {"no holding": (False, 30), "many hold": (True, 300), "nearly all hold": (True, 30)}
"""Whether buses obey the simple law, and how late they start: a late bus is not held."""
SEEDS = (1, 100, 200)

Errors = dict[str, float]
"""By parameter, the largest relative error on any leg."""


def simulated_log(days: int, case: str, seed: int) -> list[Event]:
    """One bus in fifty stalls, for calibration to see past."""
    legs = tuple(
        Leg(
            route="R", direction=0, from_stop=a, to_stop=b,
            running_s=running_s, running_sd_s=noise_s, beta=beta,
        )
        for (a, b), running_s, noise_s, beta in zip(
            pairwise(STOPS), RUNNING_S, NOISE_S, BETAS, strict=True
        )
    )  # fmt: skip
    controlled, start_delay_s = CASES[case]
    scenario = Scenario(
        door_s=0, alight_s=0, latecomers_board=False, pace_sd=0, snags_per_h=0,
        stalled=0.02, stall_s=900, capacity=500, start_delay_s=start_delay_s, loads=True,
    )  # fmt: skip
    policy = POLICY if controlled else None
    events: list[Event] = []
    for day in range(days):
        stage = Stage(LINE, POLICY, scenario, Window(day=DAY + timedelta(day)), Profile(legs=legs))
        run(stage.draw(seed + day), policy, listener=lambda e, _: e and events.append(e))
    return events


def hall_log(days: int, seed: int) -> list[Event]:
    random, events = np.random.default_rng(seed), []
    for day in range(days):
        for trip in LINE.trips.values():
            due_at = LINE.day_start(DAY + timedelta(day)) + trip.start_s
            late_s = random.exponential(200)
            for n, stop in enumerate(STOPS):
                if n:
                    noise_s = random.normal(0, VARIANCES_S2[n - 1] ** 0.5)
                    late_s += DRIFTS_S[n - 1] + RECOVERIES[n - 1] * late_s + noise_s
                time = due_at + n * LEG_S + late_s
                kinds = ("arrival", "departure") if n else ("departure",)
                events += [Event(kind, time, trip.id, trip.id, stop) for kind in kinds]
    return sorted(events, key=lambda event: event.time)


def fitted(events: Iterable[Event]) -> tuple[Leg, ...]:
    engine = Engine(LINE, POLICY)
    outcomes = (engine.handle(event, event.time) for event in events)
    return fit_profile(gather(engine.network, outcomes), breaks_s=()).legs


def worst_errors(legs: tuple[Leg, ...], truths: dict[str, list]) -> Errors:
    return {
        name: max(
            abs(getattr(leg, name) / truth - 1)
            for leg, truth in zip(legs, values, strict=True)
            if truth is not None
        )
        for name, values in truths.items()
    }


def simulated_errors(days: int, case: str, seed: int = 1) -> Errors:
    dwells_s = [beta and beta * HEADWAY_S for beta in BETAS]
    truths = {
        "running_s": RUNNING_S,
        "running_sd_s": NOISE_S,
        "beta": BETAS,
        "dwell_s": dwells_s,
        "slack_s": [LEG_S - r - (d or 0) for r, d in zip(RUNNING_S, dwells_s, strict=True)],
    }
    return worst_errors(fitted(simulated_log(days, case, seed)), truths)


def hall_errors(days: int, seed: int = 1) -> Errors:
    truths = {"drift_s": DRIFTS_S, "recovery": RECOVERIES, "variance_s2": VARIANCES_S2}
    return worst_errors(fitted(hall_log(days, seed)), truths)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    days = parser.parse_args().days
    print(f"Largest error on any leg in {len(SEEDS)} simulated logs of {days * TRIPS:,} trips")
    rows = {case: [simulated_errors(days, case, seed) for seed in SEEDS] for case in CASES}
    rows["equation (6)"] = [hall_errors(days, seed) for seed in SEEDS]
    for name, logs in rows.items():
        print(f"{name:16}", ", ".join(f"{k} {max(log[k] for log in logs):.1%}" for k in logs[0]))


if __name__ == "__main__":
    main()
