"""Each logged day under each law, keeping only what the findings, a report and a log need."""

from collections.abc import Mapping
from typing import BinaryIO

import msgspec

from controller.engine.messages import Outcome
from controller.measures.tally import Tally
from controller.settings.policy import Policy
from controller.studies.simulate.comparison import NO_CONTROL
from controller.studies.simulate.loop import Listener, watching
from controller.studies.simulate.observed.day import LoggedDay
from controller.studies.simulate.observed.findings import Findings
from feeds.events import Event
from feeds.native import event_message


class Reruns:
    """`log` gets the reports of the last law. If `drawn`, the busiest day is kept for charts."""

    def __init__(
        self,
        configured: Policy,
        policies: Mapping[str, Policy | None],
        log: BinaryIO | None = None,
        drawn: bool = False,
    ) -> None:
        self._configured, self._policies = configured, {NO_CONTROL: None, **policies}
        self._log, self._drawn, self._most_trips = log, drawn, 0
        self.findings = Findings(policies, configured)
        self.tallies: dict[str, Tally] = {}
        """By law."""

    def run(self, day: LoggedDay) -> None:
        trips = sum(bool(trip.reports) for trip in day.trips)
        busiest = self._drawn and trips > self._most_trips
        if busiest:
            self._most_trips = trips
            self.tallies = {law: Tally(day.timetable) for law in self._policies}
        totals = {}
        for law, policy in self._policies.items():
            log = self._log if law == self.findings.laws[-1] else None
            if busiest or log:
                listener = _keeping(self.tallies[law] if busiest else None, log)
                rerun = day.run(policy or watching(self._configured), listener)
            else:
                rerun = day.run(policy)
            totals[law] = rerun.totals
        self.findings.add(day, totals)


def _keeping(tally: Tally | None, log: BinaryIO | None) -> Listener:
    def keep(event: Event | None, outcome: Outcome) -> None:
        if tally:
            tally.add(outcome)
        if log and event:
            log.write(msgspec.json.encode(event_message(event)) + b"\n")

    return keep
