"""Transfer holding at pulse hubs, against never waiting, a fixed wait and perfect foresight.

    python -m benchmarks.hub

The figures are rider-minutes lost to holds and missed connections, for each departure.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean

from benchmarks import hub_references as references
from benchmarks import lines
from benchmarks.rivals import heading, row
from controller.measures.comparison import estimate
from controller.studies.simulate.loop import simulate

FIXED_WAITS_S = (60, 120, 180, 240, 300, 420, 600)
FIRST_SEED = 100
CHOOSING_DAYS = 10


def compare(hub: lines.Hub, seeds: int) -> list[str]:
    case = hub.case()

    def draw(**changes):
        stage = case.stage(**changes)
        return [stage.draw(FIRST_SEED + seed) for seed in range(seeds)]

    def losses(days, rule, *arguments):
        return [rule(day, case.policy, *arguments).hub_loss_s / 60 for day in days]

    days = draw()
    # The fixed wait is chosen with hindsight, on the first of the very days reported.
    tried = {s: losses(days[:CHOOSING_DAYS], references.fixed_wait, s) for s in FIXED_WAITS_S}
    best_s = min(tried, key=lambda wait_s: fmean(tried[wait_s]))
    fixed = tried[best_s] + losses(days[CHOOSING_DAYS:], references.fixed_wait, best_s)
    return [
        hub.name,
        estimate(losses(days, references.never_wait)).text(),
        f"{estimate(fixed).text()} ({best_s} s)",
        estimate(losses(days, simulate)).text(),
        estimate(losses(draw(every_stop=True), simulate)).text(),
        estimate(losses(days, references.foresight, False)).text(),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tuning", action="store_true", help="the hubs used for tuning")
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    hubs = lines.TUNING_HUBS if options.tuning else lines.HELD_OUT_HUBS
    ours = ("bushold, hearing checkpoints", "bushold, hearing every stop")
    heading("hub", "never wait", "best fixed wait", *ours, "foresight")
    with ProcessPoolExecutor(options.jobs) as pool:
        for cells in pool.map(partial(compare, seeds=options.seeds), hubs):
            row(*cells)


if __name__ == "__main__":
    main()
