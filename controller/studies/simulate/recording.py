"""One invented day in full: the measured trips' reports as a log, and their visits for a report."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import msgspec

from controller.engine.messages import Compliance, Connection, Outcome
from controller.measures.visits import VisitTable
from controller.report.model import Table
from controller.report.output import write_page
from controller.report.saving import saving
from controller.settings.policy import Policy
from controller.settings.setup import Setup
from controller.studies.replay.playback import EventCounts
from controller.studies.replay.report.page import describe
from controller.studies.simulate.loop import run
from controller.studies.simulate.stage import Draws
from feeds.events import Event
from feeds.native import event_message


class Recording:
    """It leaves out the trips that run before and after the window, so that it scores the same."""

    def __init__(self, draws: Draws, policy: Policy | None, setup: Setup) -> None:
        self._table = VisitTable(setup.timetable, setup.settings, advice_sent=True)
        self._events: list[Event] = []
        self._rejected: Counter[str] = Counter()
        # An event names its trip's start only if the trip is frequency-based.
        self._measured = {
            (run.trip.id, start_s)
            for run in draws.stage.roster.measured
            for start_s in (run.start_s, None)
        }
        self._on_measured: dict[str, bool] = {}
        """By vehicle."""
        run(draws, policy, setup.profile, listener=self._hear)

    def write_report(self, path: Path, title: str, conclusion: str, comparison: Table) -> None:
        read = len(self._events)
        intake = EventCounts(read, read - self._rejected.total(), self._rejected)
        report = describe(self._table, "simulation", title, intake, comparison)
        write_page(path, replace(report, conclusions=[conclusion]))

    def write_log(self, path: Path) -> None:
        with saving(path) as draft, draft.open("wb") as log:
            log.writelines(msgspec.json.encode(event_message(e)) + b"\n" for e in self._events)

    def _hear(self, event: Event | None, outcome: Outcome) -> None:
        measured, on_measured = self._measured, self._on_measured
        if event is not None and event.type != "cancellation":
            on_measured[event.vehicle] = (event.trip, event.start_s) in measured
        if event is not None and (event.trip, event.start_s) in measured:
            self._events.append(event)
            self._rejected.update(filter(None, [outcome.rejected]))
        commands = [o for o in outcome.outputs if on_measured.get(o.vehicle)]
        records = [
            record
            for record in outcome.records
            if (
                on_measured.get(record.vehicle)
                if isinstance(record, Compliance | Connection)
                else (record.trip, record.start_s) in measured
            )
        ]
        self._table.add(Outcome(outputs=commands, records=records))
