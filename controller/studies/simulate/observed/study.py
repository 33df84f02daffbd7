"""Logged days under several policies, compared."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from operator import methodcaller

from controller.measures.comparison import Comparison, ScoreCell
from controller.measures.scores import Score
from controller.settings.policy import Policy
from controller.studies.parallel import Progress, in_parallel, quietly
from controller.studies.simulate.loop import NO_CONTROL
from controller.studies.simulate.observed.day import USUAL, WHOLE_DAY, LoggedDay, Rerun
from controller.studies.simulate.observed.logs import LogReader
from controller.studies.simulate.scenario import Scenario, Window
from feeds.errors import InputError

MOST_IN_MEMORY = 300_000
"""Arrivals and departures, which take about 300 MB once they are ready to be run."""


def each_day(
    reader: LogReader, window: Window = WHOLE_DAY, scenario: Scenario = USUAL
) -> Iterator[LoggedDay]:
    """Those on which a trip of the window was heard. Raises InputError if there is none."""
    found = False
    for log in reader:
        if log.routes & set(window.routes or log.routes):
            day = LoggedDay(reader.setup, log, window, scenario)
            if any(trip.reports and trip.run.measured for trip in day.trips):
                found = True
                yield day
    if not found:
        routes = f" of route {' or '.join(window.routes)}" if window.routes else ""
        whole = (window.from_s, window.to_s) == (WHOLE_DAY.from_s, WHOLE_DAY.to_s)
        raise InputError(
            f"{', '.join(map(str, reader.paths))}: no bus{routes} was heard at a stop"
            f"{' in those hours' * (not whole)}{reader.dates.in_words()}, so there is no day to "
            f"run again{''.join(f'; {note}' for note in reader.notes())}; "
            "`bushold replay` shows what the log has"
        )


def compare_days(
    days: Iterable[LoggedDay], policies: Mapping[str, Policy | None], show: Progress = quietly
) -> Comparison:
    """The baseline is always NO_CONTROL: the days as they were logged."""
    runs = {
        name: methodcaller("run", each) for name, each in {NO_CONTROL: None, **policies}.items()
    }
    return Comparison(run_days(days, runs, show))


def run_days(
    days: Iterable[LoggedDay],
    runs: Mapping[str, Callable[[LoggedDay], Rerun]],
    show: Progress = quietly,
) -> dict[str, dict[ScoreCell, Score]]:
    """Each day in each way, on every core."""
    cells: dict[str, dict[ScoreCell, Score]] = {name: {} for name in runs}
    for batch in _batches(days):
        # The baseline is quick and comes last, so that the cores finish together.
        tasks = [(name, day) for name in reversed(list(runs)) for day in batch]
        results = in_parallel(lambda task: runs[task[0]](task[1]).cells, tasks, show)
        for (name, _), result in zip(tasks, results, strict=True):
            cells[name] |= result
    return cells


def _batches(days: Iterable[LoggedDay]) -> Iterator[list[LoggedDay]]:
    batch: list[LoggedDay] = []
    for day in days:
        batch.append(day)
        if sum(map(len, batch)) >= MOST_IN_MEMORY:
            yield batch
            batch = []
    yield batch
