"""Logged days under several policies, compared."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from controller.measures.comparison import Cell, Comparison
from controller.measures.scores import Score
from controller.settings.policy import Policy
from controller.settings.setup import Setup
from controller.studies.parallel import Progress, in_parallel, quietly
from controller.studies.simulate.loop import NO_CONTROL
from controller.studies.simulate.observed.day import ASSUMED, WHOLE_DAY, LoggedDay
from controller.studies.simulate.observed.logs import LogReader
from controller.studies.simulate.observed.trips import Assumptions
from controller.studies.simulate.scenario import Window

MOST_IN_MEMORY = 300_000
"""Arrivals and departures, which take about 300 MB once they are ready to be run."""


def logged_days(
    setup: Setup, logs: Sequence[Path], window: Window = WHOLE_DAY, assumed: Assumptions = ASSUMED
) -> list[LoggedDay]:
    """For a caller that will compare them many times."""
    days = (LoggedDay(setup, log, window, assumed=assumed) for log in LogReader(setup, logs))
    return [day for day in days if day.routes]


def compare_days(
    days: Iterable[LoggedDay], policies: Mapping[str, Policy | None], show: Progress = quietly
) -> Comparison:
    """The baseline is always NO_CONTROL: the days as they were logged."""
    policies = {NO_CONTROL: None, **policies}
    cells: dict[str, dict[Cell, Score]] = {name: {} for name in policies}
    for batch in _batches(days):
        # The quick ones come last, so that the cores finish together.
        tasks = [(day, name) for name in reversed(policies) for day in batch]
        results = in_parallel(lambda task: task[0].run(policies[task[1]]).cells, tasks, show)
        for (_, name), result in zip(tasks, results, strict=True):
            cells[name] |= result
    return Comparison(cells)


def _batches(days: Iterable[LoggedDay]) -> Iterator[list[LoggedDay]]:
    batch: list[LoggedDay] = []
    for day in days:
        batch.append(day)
        if sum(map(len, batch)) >= MOST_IN_MEMORY:
            yield batch
            batch = []
    yield batch
