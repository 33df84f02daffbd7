"""Service dates: a range of them, and the one that each record belongs to."""

import math
from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from controller.engine.messages import Command, Compliance, Connection, Outcome, Passing, Record
from feeds.timetable import DAY_S, Timetable


class Dates(NamedTuple):
    """Both ends are included."""

    first: date = date.min
    last: date = date.max

    def covers(self, day: date) -> bool:
        return self.first <= day <= self.last

    def times(self, timetable: Timetable) -> tuple[float, float]:
        """No event of these dates is outside them. A service day may run well into the next."""
        begins_at = timetable.day_start(self.first) - DAY_S / 4 if self.first != date.min else 0
        ends_at = timetable.day_start(self.last) + 2 * DAY_S if self.last != date.max else math.inf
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
                    if type(record) is Passing:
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
