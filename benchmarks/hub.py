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
from controller.simulation.intervals import estimate, paired
from controller.simulation.loop import simulate

FIXED_WAITS_S = (60, 120, 180, 240, 300, 420, 600)
FIRST_SEED = 100


def compare(hub: lines.Hub, seeds: int, every_stop: bool) -> list[str]:
    case = hub.case()
    stage = case.stage(every_stop=every_stop)
    days = [stage.draw(FIRST_SEED + seed) for seed in range(seeds)]

    def losses(rule, *arguments):
        return [rule(day, case.policy, *arguments).hub_loss_s / 60 for day in days]

    # The fixed wait is chosen with hindsight, on the very days reported.
    fixed = {wait_s: losses(references.fixed_wait, wait_s) for wait_s in FIXED_WAITS_S}
    best_s = min(fixed, key=lambda wait_s: fmean(fixed[wait_s]))
    ours, foresight = losses(simulate), losses(references.foresight, False)
    omniscient = losses(references.foresight, True)
    return [
        hub.name,
        estimate(losses(references.never_wait)).text(),
        f"{estimate(fixed[best_s]).text()} ({best_s} s)",
        estimate(ours).text(),
        paired(fixed[best_s], ours).text(),
        estimate(foresight).text(),
        f"{fmean(ours) / fmean(foresight):.2f}",
        f"{fmean(ours) / fmean(omniscient):.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tuning", action="store_true", help="the hubs used for tuning")
    parser.add_argument("--every-stop", action="store_true", help="and not only checkpoints")
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    hubs = lines.TUNING_HUBS if options.tuning else lines.HELD_OUT_HUBS
    columns = ["hub", "never wait", "best fixed wait", "bushold", "lead", "foresight"]
    columns += ["ratio to it", "ratio if it knew head counts too"]
    with ProcessPoolExecutor(options.jobs) as pool:
        rows = pool.map(partial(compare, seeds=options.seeds, every_stop=options.every_stop), hubs)
        for row in (columns, ["---"] * len(columns), *rows):
            print("| " + " | ".join(row) + " |")


if __name__ == "__main__":
    main()
