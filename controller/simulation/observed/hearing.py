"""What a log says of each service day, and when the engine would have heard it."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date

from msgspec import Struct

from controller.engine.core import Engine
from controller.engine.messages import Passing
from controller.engine.network.schedule import Key
from controller.engine.state.runs import Cancellation
from controller.loading import Setup
from controller.simulation.loop import watching
from feeds.events import Event
from feeds.timetable import Timetable

APPROACH_S = 60
"""A bus that sends its position is advised as it nears a stop, so an arrival that is inferred
this promptly counts as heard at once. Feeds send a position every 15 to 60 seconds."""


class Report(Struct, frozen=True, gc=False):
    heard_at: float
    number: int
    """Its place in the log, which settles the order within a second."""
    event: Event
    row: int | None = None
    """The visit that it was matched to, if the engine took it as an arrival or a departure."""


class HeardDay(Struct):
    day: date
    trips: dict[tuple[str, int, str], list[Report]] = {}
    """By trip, start and vehicle."""
    refused: list[Report] = []
    """Arrivals and departures that the engine refused. It has to bear with them again."""
    notices: list[Report] = []
    """Cancellations, which keep their logged times."""
    cancelled: dict[Key, Cancellation] = {}


class Hearing:
    """Matches a log to the timetable, with an engine that only watches."""

    def __init__(self, setup: Setup, feed: Iterable[tuple[float, Event | None]]) -> None:
        self._timetable = setup.timetable
        self._engine = Engine(
            setup.timetable,
            watching(setup.settings),
            setup.profile,
            setup.settings.timetable.routes,
        )
        self.days: dict[date, HeardDay] = {}
        self.rejected: Counter[str] = Counter()
        self._heard = 0
        self._last_day: dict[str, HeardDay] = {}
        self._early: dict[str, list[Report]] = defaultdict(list)
        for now, event in feed:
            if event is not None:
                self._hear(event, now)

    def _hear(self, event: Event, now: float) -> None:
        outcome = self._engine.handle(event, now)
        passings = [record for record in outcome.records if type(record) is Passing]
        if outcome.rejected:
            self.rejected[outcome.rejected] += 1
        for passing in passings:
            approached = event.type == "position" and passing.type == "arrival"
            heard_at = passing.time if approached and now - passing.time <= APPROACH_S else now
            report = self._report(heard_at, _event(passing, self._timetable), passing.index)
            day = self._last_day[passing.vehicle] = self._day(passing.service_date)
            day.trips.setdefault((passing.trip, passing.start_s, passing.vehicle), []).append(
                report
            )
            day.refused += self._early.pop(passing.vehicle, ())
        if event.type in ("arrival", "departure") and not passings:
            known = self._last_day.get(event.vehicle)
            (known.refused if known else self._early[event.vehicle]).append(
                self._report(now, event)
            )
        elif event.type == "cancellation" and not outcome.rejected:
            key = self._engine.observer.matcher.journey(event).key
            day = self._day(date.fromordinal(key[0]))
            day.notices.append(self._report(now, event))
            day.cancelled[key] = self._engine.state.cancellations.get(key) or Cancellation()

    def _day(self, day: date) -> HeardDay:
        return self.days.get(day) or self.days.setdefault(day, HeardDay(day))

    def _report(self, heard_at: float, event: Event, row: int | None = None) -> Report:
        self._heard += 1
        return Report(heard_at, self._heard, event, row)


def _event(passing: Passing, timetable: Timetable) -> Event:
    trip, row = timetable.trips[passing.trip], passing.index
    stops = trip.pattern.stops
    # A stop listed twice running is left from its last row.
    while passing.type == "departure" and stops[row + 1 : row + 2] == (passing.stop,):
        row += 1
    return Event(
        passing.type,
        passing.time,
        passing.vehicle,
        passing.trip,
        passing.stop,
        trip.pattern.sequences[row],
        passing.service_date,
        passing.start_s if trip.frequencies else None,
        passing.load,
    )
