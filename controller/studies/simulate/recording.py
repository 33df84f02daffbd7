"""One simulated day in full: its reports as a log, and its outcomes for a report."""

from collections import Counter
from pathlib import Path

import msgspec

from controller.engine.messages import Outcome
from controller.measures.tally import Tally
from controller.report.model import Table
from controller.report.output import write_page
from controller.report.saving import saving
from controller.settings.policy import Policy
from controller.settings.setup import Setup
from controller.studies.replay.report.context import Intake
from controller.studies.replay.report.page import describe
from controller.studies.simulate.loop import run, watching
from controller.studies.simulate.stage import Draws
from feeds.events import Event
from feeds.native import event_message


class Recording:
    def __init__(self, draws: Draws, policy: Policy | None, setup: Setup) -> None:
        self._tally = Tally(setup.timetable)
        self._events: list[Event] = []
        self._rejected: Counter[str] = Counter()
        # Night trips run to carry the last riders home, and would stretch an hour's log to a day.
        last_at = max(run.arrivals[-1] for run in draws.stage.roster.measured)
        self._ends_at, self._ended = last_at + setup.settings.limits.max_late_s, False
        # Uncontrolled buses still need an engine to match their reports to the timetable.
        run(draws, policy or watching(setup.settings), setup.profile, listener=self._hear)

    def write_report(self, path: Path, title: str, comparison: Table) -> None:
        read = len(self._events)
        intake = Intake(read, read - self._rejected.total(), self._rejected)
        write_page(path, describe(self._tally, "simulation", title, intake, comparison))

    def write_log(self, path: Path) -> None:
        with saving(path) as draft, draft.open("wb") as log:
            log.writelines(msgspec.json.encode(event_message(e)) + b"\n" for e in self._events)

    def _hear(self, event: Event | None, outcome: Outcome) -> None:
        self._ended |= event is not None and event.time > self._ends_at
        if self._ended:
            return
        self._tally.add(outcome)
        if event is not None:
            self._events.append(event)
        if outcome.rejected:
            self._rejected[outcome.rejected] += 1
