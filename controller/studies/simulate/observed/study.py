"""A log made ready once, to be run again under any policy."""

from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path

from controller.settings.policy import Policy
from controller.settings.setup import Setup
from controller.studies.simulate.observed.assumptions import Assumptions
from controller.studies.simulate.observed.day import LoggedDay
from controller.studies.simulate.observed.logs import DayLog, LogReader
from controller.studies.simulate.observed.results import Cells, Results
from controller.studies.simulate.scenario import Scenario, Window


def hear(setup: Setup, logs: Sequence[Path]) -> list[DayLog]:
    return list(LogReader(setup, logs))


class Study:
    def __init__(
        self,
        setup: Setup,
        heard: list[DayLog],
        routes: Collection[str] = (),
        assumed: Assumptions | None = None,
    ) -> None:
        window = Window(routes=tuple(routes))
        days = (LoggedDay(setup, day, window, Scenario(), assumed) for day in heard)
        self.days = [day for day in days if day.routes]
        self.routes = sorted({route for day in self.days for route in day.routes})

    def run(self, policy: Policy | None) -> Results:
        """What the policy changes, against the days as they were logged."""
        return Results(self._logged if policy is None else self._cells(policy), self._logged)

    @cached_property
    def _logged(self) -> Cells:
        return self._cells(None)

    def _cells(self, policy: Policy | None) -> Cells:
        return {
            (day.date, route): totals
            for day in self.days
            for route, totals in day.run(policy).totals.items()
        }
