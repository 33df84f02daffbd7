"""The adaptive law on its defaults, against the best tuned published rule.

    python -m benchmarks.laws

Each line runs each disturbance on each seed. The published rules compete on those same days,
with the worse ones dropping out in rounds, and the best is the line's rival.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from statistics import fmean

from benchmarks import lines
from benchmarks.rivals import PUBLISHED, as_rival, heading, name, row
from controller.engine.network.lines import Network
from controller.measures.comparison import estimate
from controller.settings.profile import Profile
from controller.studies.calibrate.fit import fit_profile
from controller.studies.calibrate.journeys import gather
from controller.studies.simulate.loop import run, simulate
from controller.studies.simulate.scenario import DISTURBANCES

ROUNDS = ((4, 5), (8, 2))
"""After so many days, so many rules stay in."""
FIRST_REPORTING_SEED = 100
CALIBRATION_SEEDS = range(3)


@dataclass(frozen=True)
class Result:
    """Rider cost in seconds, for each day."""

    line: str
    disturbances: list[str]
    rival: dict
    uncontrolled: list[float]
    published: list[float]
    adaptive: list[float]
    with_loads: list[float]
    with_profile: list[float]

    def saving(self, costs: list[float], disturbance: str | None = None) -> float:
        days = zip(self.disturbances, self.uncontrolled, costs, strict=True)
        return fmean(before - after for kind, before, after in days if disturbance in (None, kind))


def compare(line, seeds: int, disturbances: list[str]) -> Result:
    case, kinds = line.case(), disturbances * seeds

    def draw(**changes):
        stages = {kind: case.stage(kind, **changes) for kind in disturbances}
        return [stages[kind].draw(seed) for seed, kind in enumerate(kinds, FIRST_REPORTING_SEED)]

    def costs(days, policy, profile=None):
        return [simulate(day, policy, profile).cost_s for day in days]

    days = draw()
    rivals = [(rule, []) for rule in PUBLISHED]
    for until, places in (*ROUNDS, (len(days), 1)):
        for rule, so_far in rivals:
            so_far += costs(days[len(so_far) : until], as_rival(case.policy, rule))
        rivals = sorted(rivals, key=lambda rival: sum(rival[1]))[:places]
    return Result(
        line.name,
        kinds,
        rivals[0][0],
        costs(days, None),
        rivals[0][1],
        costs(days, case.policy),
        costs(draw(loads=True), case.policy),
        costs(days, case.policy, calibrate(case)),
    )


def calibrate(case: lines.Case) -> Profile:
    """As an agency would: from a few ordinary days before control, with riders counted."""
    stage, journeys = case.stage(loads=True), []
    for seed in CALIBRATION_SEEDS:
        heard = []
        run(stage.draw(seed), None, listener=lambda _, outcome, to=heard: to.append(outcome))
        journeys += gather(Network(case.timetable, case.policy), heard)
    return fit_profile(journeys)


def ratio(results: list[Result], disturbance: str | None = None) -> str:
    """Of summed savings, so that a line with next to nothing to save cannot inflate it."""
    ours = sum(result.saving(result.adaptive, disturbance) for result in results)
    # A rival that does harm counts as saving nothing, as leaving it switched off would.
    theirs = sum(max(result.saving(result.published, disturbance), 0) for result in results)
    return f"{ours / theirs:.2f}" if theirs else f"{ours:+.0f} s"


def _details(label: str, results: list[Result]) -> None:
    def gain(before: str, after: str) -> str:
        pooled = ([cost for r in results for cost in getattr(r, each)] for each in (before, after))
        return estimate(a - b for a, b in zip(*pooled, strict=True)).text()

    row(
        label,
        f"{fmean(fmean(result.uncontrolled) for result in results):.0f}",
        name(results[0].rival) if len(results) == 1 else "",
        gain("uncontrolled", "published"),
        gain("uncontrolled", "adaptive"),
        gain("published", "adaptive"),
        ratio(results),
        gain("adaptive", "with_loads"),
        gain("adaptive", "with_profile"),
    )


def main() -> None:
    known = {line.name: line for line in (*lines.HELD_OUT, *lines.BOSTON, *lines.TUNING)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--line", action="append", choices=known, help="default: all held out")
    parser.add_argument("--disturbance", action="append", choices=DISTURBANCES)
    parser.add_argument("--seeds", type=int, default=3, help="days of each disturbance")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    chosen = [known[each] for each in options.line or ()] or [*lines.HELD_OUT, *lines.BOSTON]
    disturbances = options.disturbance or list(DISTURBANCES)
    columns = ("line", "no control", "rival", "it saves", "adaptive saves", "lead", "ratio")
    heading(*columns, "loads add", "a profile adds")
    results = []
    with ProcessPoolExecutor(options.jobs) as pool:
        each_line = partial(compare, seeds=options.seeds, disturbances=disturbances)
        for result in pool.map(each_line, chosen):
            results.append(result)
            _details(result.line, [result])
    if boston := [result for result in results if result.line.startswith("boston")]:
        _details("all boston", boston)
    _details("all", results)
    heading(*disturbances)
    row(*(ratio(results, disturbance) for disturbance in disturbances))


if __name__ == "__main__":
    main()
