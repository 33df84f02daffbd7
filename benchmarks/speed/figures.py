"""A measured figure beside its baseline and its target, and ways of taking one."""

import multiprocessing
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Figure(NamedTuple):
    name: str
    vehicles: int
    result: str
    baseline: str
    target: str
    met: bool

    def row(self) -> str:
        verdict = "met" if self.met else "**missed**"
        cells = self.name, f"{self.vehicles:,}", self.result, self.baseline, self.target, verdict
        return f"| {' | '.join(cells)} |"


HEADING = "| Measure | Vehicles | Result | Baseline | Target | Verdict |\n" + "|---" * 6 + "|"


class SpoiltRun(Exception):
    """The product did not do the work that was to be timed, so there is no figure."""


def memory_mb(field: str, process: int | str = "self") -> float:
    """A line of Linux's account of a process: VmRSS is resident now, and VmHWM its peak."""
    status = Path(f"/proc/{process}/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+)", status)[1]) * 1024 / 1e6


def in_new_process(work: Callable[..., T], *arguments: object) -> T:
    """Keeps the generated city out of the measured process's memory and garbage collections."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()
