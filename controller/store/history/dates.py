"""Service dates: a range of them, and the one that each record belongs to."""

import math
from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from controller.engine.messages import Command, Compliance, Connection, Outcome, Record, StopEvent
from controller.engine.network.lines import Network
from controller.settings.policy import Policy
from feeds.timetable import Timetable


class Dates(NamedTuple):
    """Both ends are included."""

    first: date = date.min
    last: date = date.max

    def covers(self, day: date) -> bool:
        return self.first <= day <= self.last

    def with_as_many_before(self) -> "Dates":
        """And a week more, for a report that compares whole weeks. A month, if they have no end."""
        days = (self.last - self.first).days if self.last != date.max else 31
        return self._replace(first=date.fromordinal(max(self.first.toordinal() - days - 7, 1)))

    def times(self, timetable: Timetable) -> tuple[float, float]:
        """From the first layover of the first date to the latest that a bus of the last may be."""
        begins_at, ends_at = 0.0, math.inf
        if self != ALL_DATES:
            network = Network(timetable, Policy(), only_routes=())
            if self.first != date.min:
                first_s = network.earliest_s - network.limits.max_layover_s
                begins_at = timetable.day_start(self.first) + first_s
            if self.last != date.max:
                last_s = network.latest_s + network.limits.max_late_s
                ends_at = timetable.day_start(self.last) + last_s
        return begins_at, ends_at

    def in_words(self) -> str:
        """For the end of a sentence. Empty if there is no limit."""
        since = f" from {self.first}" if self.first != date.min else ""
        return since + (f" up to {self.last}" if self.last != date.max else "")


ALL_DATES = Dates()


class Dater:
    """Advice carries no service date, and takes that of the trip that its vehicle is on."""

    def __init__(self) -> None:
        self._latest: dict[str, date] = {}

    def dated(
        self, outcomes: Iterable[Outcome], timetable: Timetable
    ) -> Iterator[tuple[date, Command | Record]]:
        latest = self._latest
        for outcome in outcomes:
            for record in outcome.records:
                if isinstance(record, Compliance | Connection):
                    day = latest.get(record.vehicle) or timetable.local_date(time_of(record))
                else:
                    day = record.service_date
                    if type(record) is StopEvent:
                        latest[record.vehicle] = day
                yield day, record
            for output in outcome.outputs:
                if type(output) is Command:
                    day = latest.get(output.vehicle) or timetable.local_date(output.issued_at)
                    yield day, output

    def within(self, dates: Dates, outcome: Outcome, timetable: Timetable) -> Outcome:
        items = (item for day, item in self.dated([outcome], timetable) if dates.covers(day))
        return gathered(items)


def gathered(items: Iterable[Command | Record]) -> Outcome:
    outcome = Outcome()
    for item in items:
        if isinstance(item, Command):
            outcome.outputs.append(item)
        else:
            outcome.records.append(item)
    return outcome


def time_of(item: Command | Record) -> float:
    if isinstance(item, Command):
        return item.issued_at
    return item.left_at if isinstance(item, Compliance) else item.time
