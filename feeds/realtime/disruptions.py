"""The cancellations, skipped stops and changed times that a feed states at present."""

from collections import Counter
from collections.abc import Hashable
from datetime import date

from msgspec import Struct

from feeds.events import Event
from feeds.realtime.memory import MAX_REMEMBERED
from feeds.timetable import Timetable

LATEST_BUS_S = 3600
"""A trip is over this long after its published end. It is the default of `limits.max_late_s`."""
UNSAID_S = 12 * 3600
"""What has no date, and has not been repeated for this long, was about an earlier day."""


class Disruption(Struct, frozen=True, gc=False):
    """With neither `skipped` nor `retimed`, the whole trip is cancelled."""

    trip: str
    service_date: date | None
    start_s: int | None
    skipped: int | None = None
    """A stop_sequence."""
    retimed: bool = False
    deleted: bool = False


class _Statement(Struct, gc=False):
    disruptions: frozenset[Disruption]
    series: str
    entity: str
    message: int
    time: float


class Disruptions:
    """A disruption stands while any trip update, alert or detour states it.

    A subject is what a later statement replaces: one trip's update, or one alert. A series is
    the messages that replace each other, where one reader is given several.
    """

    def __init__(self, timetable: Timetable, source: str) -> None:
        self._timetable = timetable
        self._source = source
        self._statements: dict[Hashable, _Statement] = {}
        self._counts: Counter[Disruption] = Counter()
        self._stood: dict[Disruption, bool] = {}
        """For those that this message touched, whether they stood before it."""
        self._series, self._message, self._time, self._aged_at = "", 0, 0.0, 0.0

    def open(self, series: str, time: float) -> None:
        """A new message starts."""
        self._series, self._message, self._time = series, self._message + 1, time

    def of(self, subject: Hashable) -> frozenset[Disruption]:
        statement = self._statements.get(subject)
        return statement.disruptions if statement else frozenset()

    def state(self, subject: Hashable, disruptions: frozenset[Disruption], entity: str) -> None:
        before = self.of(subject)
        if not before and len(self._statements) >= MAX_REMEMBERED:
            return
        for disruption in () if before is disruptions else before ^ disruptions:
            self._stood.setdefault(disruption, disruption in self._counts)
            self._count(disruption, 1 if disruption in disruptions else -1)
        if disruptions:
            self._statements[subject] = _Statement(
                disruptions, self._series, entity, self._message, self._time
            )
        elif before:
            del self._statements[subject]

    def withdraw(self, entities: set[str] | None) -> None:
        """What these entities stated or, with None, all that this message has left out."""
        for subject, said in list(self._statements.items()):
            left_out = said.series == self._series and said.message != self._message
            if left_out if entities is None else said.entity in entities:
                self.state(subject, frozenset(), "")

    def news(self, time: float) -> list[Event]:
        """What the message has changed."""
        changed = [d for d, stood in self._stood.items() if stood != (d in self._counts)]
        # What is new comes first, so that a trip is not restored between two ways of dropping it.
        changed.sort(key=lambda d: (d not in self._counts, _order(d)))
        self._stood.clear()
        events = [
            Event(
                "cancellation", time, "", d.trip, "", d.skipped, d.service_date, d.start_s,
                skipped=d.skipped is not None, retimed=d.retimed, deleted=d.deleted,
                reinstated=d not in self._counts, source=self._source,
            )
            for d in changed
            if d in self._counts or not self._is_over(d, time)
        ]  # fmt: skip
        if abs(time - self._aged_at) > LATEST_BUS_S:
            self._forget_old(time)
        return events

    def _count(self, disruption: Disruption, step: int) -> None:
        self._counts[disruption] += step
        if not self._counts[disruption]:
            del self._counts[disruption]

    def _is_over(self, disruption: Disruption, time: float) -> bool:
        if disruption.service_date is None:
            return False
        trip = self._timetable.trips[disruption.trip]
        start_s = trip.start_s if disruption.start_s is None else disruption.start_s
        starts_at = self._timetable.day_start(disruption.service_date) + start_s
        return starts_at + trip.arrivals[-1] + LATEST_BUS_S < time

    def _forget_old(self, time: float) -> None:
        self._aged_at = time
        for subject, said in list(self._statements.items()):
            if time - said.time > UNSAID_S and all(
                d.service_date is None or self._is_over(d, time) for d in said.disruptions
            ):
                self.state(subject, frozenset(), "")
        self._stood.clear()


def _order(d: Disruption) -> tuple[date, str, int, int, bool]:
    sequence = -1 if d.skipped is None else d.skipped
    return d.service_date or date.min, d.trip, d.start_s or 0, sequence, d.retimed
