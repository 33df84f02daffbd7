"""How long the planning commands take beyond start-up: `python -m benchmarks.planning`."""

import os
import resource
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.planning_hubs import hub_file, invented_hub

HUBS = shlex.quote(str(Path(__file__).parents[1] / "config" / "hubs"))
CASES = (
    ("Linear control", "control", 2, "--sigma-s 10 --target-s 15 --beta 0.1 --headway-s 300"),
    ("Slack, six buses", "slack", 2, "--mean-s 3600 --sd-s 384 --buses 6"),
    ("Transfer", "transfer", 2, "--aboard 12.5 --changing 12.5 --next-bus-s 1800 --feeders 4"),
    ("Hub, three routes", "hub", 2, f"{HUBS}/three-routes.toml"),
    ("Hub, ten routes", "hub", 2, f"{HUBS}/ten-routes.toml"),
    ("Hub, 30 routes", "hub", 30, "thirty-routes.toml"),
)
START_UP = {
    "control": "controller.studies.plan.control.report, scipy.optimize",
    "slack": "controller.studies.plan.slack.report",
    "transfer": "controller.studies.plan.transfer",
    "hub": "controller.studies.plan.hub.report",
}
REPEATS = 3


def _cpu_s(arguments: list[str], folder: str) -> float:
    """The least of a few runs. A busy machine changes CPU time less than it does the clock."""
    times_s, one_thread = [], os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    for _ in range(REPEATS):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [sys.executable, *arguments]
        subprocess.run(command, cwd=folder, env=one_thread, check=True, stdout=subprocess.DEVNULL)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        times_s.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(times_s)


def main() -> None:
    print(
        "| Case | Start-up (s) | Beyond it (s) | In start-ups | Target (s) |\n" + "|---" * 5 + "|"
    )
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "thirty-routes.toml").write_text(hub_file(invented_hub(30, seed=1)))
        for name, command, target_s, flags in CASES:
            start_s = _cpu_s(["-c", f"import controller.cli.plan, {START_UP[command]}"], folder)
            whole_s = _cpu_s(["-m", "controller", "plan", command, *shlex.split(flags)], folder)
            beyond_s = whole_s - start_s
            missed |= beyond_s >= target_s
            figures = f"{start_s:.2f} | {beyond_s:.2f} | {beyond_s / start_s:.1f}"
            print(f"| {name} | {figures} | {target_s}{', MISSED' * (beyond_s >= target_s)} |")
    raise SystemExit(int(missed))


if __name__ == "__main__":
    main()
