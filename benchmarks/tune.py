"""Search for the adaptive law's gains, on the tuning lines alone.

    python -m benchmarks.tune

Each step runs every line and disturbance on a fresh day, twice: with all gains nudged at random,
and with the opposite nudges. The difference is a gradient (simultaneous perturbation).
"""

import argparse

import numpy as np
from msgspec import structs

from benchmarks import lines
from controller.laws import adaptive
from controller.simulation.loop import simulate
from controller.simulation.scenario import DISTURBANCES

NUDGES = {"leader": 0.06, "follower": 0.06, "next_gap": 0.05, "f0": 0.1, "lead_s": 8}
NUDGES |= {"caution": 0.02, "riders": 0.025}
FIRST_SEED = 1000
LARGEST_EFFECT_S = 20
"""One wild day must not steer the search."""


def _adopt(names: list[tuple[str, str]], values: np.ndarray) -> None:
    for (gains, field), value in zip(names, values.tolist(), strict=True):
        setattr(adaptive, gains, structs.replace(getattr(adaptive, gains), **{field: value}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=30)
    steps = parser.parse_args().steps
    names = [("EN_ROUTE", field) for field in NUDGES]
    names += [("ON_LAYOVER", field) for field in NUDGES if field != "riders"]
    nudges = np.array([NUDGES[field] for _, field in names])
    path = [np.array([getattr(getattr(adaptive, gains), field) for gains, field in names])]
    cases = [line.case() for line in lines.TUNING]
    stages = [(case.policy, case.stage(name)) for case in cases for name in DISTURBANCES]
    random = np.random.default_rng(FIRST_SEED)
    for step in range(steps):
        signs, gains_s = random.choice([-1, 1], (len(stages), len(names))), []
        for number, ((policy, stage), sign) in enumerate(zip(stages, signs, strict=True)):
            day, costs = stage.draw(FIRST_SEED + step * len(stages) + number), []
            for way in (-1, 1):
                _adopt(names, path[-1] + way * sign * nudges)
                costs.append(simulate(day, policy).cost_s)
            gains_s.append(np.clip(costs[0] - costs[1], -LARGEST_EFFECT_S, LARGEST_EFFECT_S))
        path.append(path[-1] + nudges * (gains_s @ signs) / len(stages) / np.std(gains_s))
        _adopt(names, np.mean(path[len(path) // 2 :], axis=0).round(3))
        print(step, adaptive.EN_ROUTE, adaptive.ON_LAYOVER, flush=True)


if __name__ == "__main__":
    main()
