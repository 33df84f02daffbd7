"""The adaptive law on its defaults, against the best tuned published rule.

    python -m benchmarks.laws

The published rules are tuned afresh for every line and disturbance. The three best on the tuning
seeds all run on the reporting seeds, and the best of them there is the rival.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product
from statistics import fmean

from benchmarks import lines
from controller.simulation.intervals import paired
from controller.simulation.loop import simulate, with_settings
from controller.simulation.scenario import DISTURBANCES

ROUNDS = ((range(2), 8), (range(2, 8), 3))
"""The seeds of each round of tuning, and how many settings go through it."""
FIRST_REPORTING_SEED = 100
MEAN_TARGET, LEAST_TARGET = 1.15, 1.05


def _grid(law, **choices):
    rows = product(*choices.values())
    return [{"law": law, **dict(zip(choices, row, strict=True))} for row in rows]


PUBLISHED = [
    *_grid("timetable"),
    *_grid("predictive"),
    *_grid("simple", f0=(0.2, 0.5, 0.8), slack_s=(0, 30)),
    *_grid("even", even_share=(0.7, 0.8, 0.9, 1.0, 1.1, 1.3)),
    *_grid("forward", alpha=(0.15, 0.3, 0.5), slack_s=(0, 20)),
    *_grid("backward", alpha=(0.15, 0.3, 0.5), slack_s=(0, 20)),
    *_grid("two-way", alpha=(0.1, 0.2, 0.35, 0.49), slack_s=(0, 20)),
    *_grid("linear", kernel=({1: 0.3, 0: 0.2}, {1: 0.3, -1: 0.3}, {1: 0.3, 0: 0.3, -1: 0.3})),
]


@dataclass(frozen=True)
class Result:
    """Rider cost in seconds, for each reporting seed."""

    line: str
    disturbance: str
    rival: dict
    uncontrolled: list[float]
    published: list[float]
    adaptive: list[float]
    with_loads: list[float]

    def saving(self, costs: list[float]) -> float:
        return fmean(self.uncontrolled) - fmean(costs)

    def falls_short(self) -> bool:
        return self.saving(self.adaptive) <= LEAST_TARGET * max(self.saving(self.published), 0)


def compare(line, disturbance: str, seeds: int) -> Result:
    case = line.case()
    stage = case.stage(disturbance)

    def costs(days, settings):
        policy = None if settings is None else with_settings(case.policy, **settings)
        return [simulate(day, policy).cost_s for day in days]

    totals = dict.fromkeys(range(len(PUBLISHED)), 0.0)
    for tuning_seeds, places in ROUNDS:
        days = [stage.draw(seed) for seed in tuning_seeds]
        totals = {i: total + sum(costs(days, PUBLISHED[i])) for i, total in totals.items()}
        totals = dict(sorted(totals.items(), key=lambda entry: entry[1])[:places])
    reporting = range(FIRST_REPORTING_SEED, FIRST_REPORTING_SEED + seeds)
    days = [stage.draw(seed) for seed in reporting]
    finals = {i: costs(days, PUBLISHED[i]) for i in totals}
    best = min(finals, key=lambda i: fmean(finals[i]))
    counted = case.stage(disturbance, loads=True)
    return Result(
        line.name,
        disturbance,
        PUBLISHED[best],
        costs(days, None),
        finals[best],
        costs(days, {}),
        costs((counted.draw(seed) for seed in reporting), {}),
    )


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _details(result: Result) -> None:
    savings = (result.published, result.adaptive, result.with_loads)
    _row(
        result.line,
        result.disturbance,
        f"{fmean(result.uncontrolled):.0f}",
        " ".join(str(value) for value in result.rival.values()),
        *(paired(result.uncontrolled, costs).text() for costs in savings),
        paired(result.published, result.adaptive).text(),
    )


def _ratio(results: list[Result], name: str = "adaptive") -> str:
    """Of summed savings, so that a line with next to nothing to save cannot inflate it."""
    ours = sum(result.saving(getattr(result, name)) for result in results)
    # A rival that does harm counts as saving nothing, as leaving it switched off would.
    theirs = sum(max(result.saving(result.published), 0) for result in results)
    return f"{ours / theirs:.2f}" if theirs else f"{ours:+.0f} s"


def _summary(results: list[Result]) -> None:
    disturbances = list(dict.fromkeys(result.disturbance for result in results))
    print()
    _row("line", *disturbances, "all", "all, with loads")
    _row(*["---"] * (len(disturbances) + 3))
    for line in [*dict.fromkeys(result.line for result in results), "all"]:
        own = [result for result in results if line in (result.line, "all")]
        ratios = [_ratio([r for r in own if r.disturbance == name]) for name in disturbances]
        _row(line, *ratios, _ratio(own), _ratio(own, "with_loads"))
    short = [r for r in results if r.falls_short()]
    print(f"\nOverall {_ratio(results)}, for a target of {MEAN_TARGET}.", end=" ")
    print(f"{len(short)} of {len(results)} cells are below {LEAST_TARGET}.")


def main() -> None:
    known = {line.name: line for line in (*lines.HELD_OUT, *lines.BOSTON, *lines.TUNING)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--line", action="append", choices=known, help="default: all held out")
    parser.add_argument("--disturbance", action="append", choices=DISTURBANCES)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    chosen = [known[name] for name in options.line or ()] or [*lines.HELD_OUT, *lines.BOSTON]
    cells = list(product(chosen, options.disturbance or DISTURBANCES, [options.seeds]))
    _row("line", "day", "no control", "rival", "it saves", "adaptive", "with loads", "lead")
    _row(*["---"] * 8)
    results = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for result in pool.map(compare, *zip(*cells, strict=True)):
            results.append(result)
            _details(result)
    _summary(results)


if __name__ == "__main__":
    main()
