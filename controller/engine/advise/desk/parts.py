"""What an order is carried out with."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from hashlib import blake2b

from msgspec.structs import replace

from controller.engine.advise.commands import Adviser
from controller.engine.advise.reactions import Reactions
from controller.engine.messages import Action, Logged, Mode, Outcome
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.changes import Seen
from controller.engine.observe.observer import Observer
from controller.engine.state.memory import State
from controller.engine.state.runs import DEPARTED
from feeds.events import Event, Rejection


@dataclass(frozen=True, slots=True)
class Parts:
    schedule: Schedule
    state: State
    observer: Observer
    adviser: Adviser
    reactions: Reactions

    def journey(self, order: Action) -> Journey:
        """The journey that an order names. With no date, it is the nearest, or else the next."""
        return self.observer.matcher.journey(self._as_news(order))

    def visit(self, order: Action, journey: Journey) -> int:
        return self.observer.matcher.visit(self._as_news(order), journey)

    @contextmanager
    def changing(self, outcome: Outcome) -> Iterator[Seen]:
        """Advice follows once from all that an order changes."""
        seen = Seen(outcome.records)
        yield seen
        self.reactions.follow(seen.changes, outcome)

    def cancel_at(
        self,
        journey: Journey,
        index: int,
        seen: Seen,
        skipped_by: str = "",
        undo: bool = False,
    ) -> None:
        """Leave out a visit and all after it or, for a closure, that visit alone."""
        news = Event(
            "cancellation",
            self.state.now,
            trip=journey.trip.id,
            stop_sequence=journey.trip.pattern.sequences[index],
            service_date=journey.date,
            skipped=bool(skipped_by),
            source=skipped_by,
            reinstated=undo,
        )
        self.observer.cancellations.take(news, journey, seen)

    def has_left(self, journey: Journey, index: int) -> bool:
        run = self.state.run_of(journey.key)
        return run is not None and (run.index > index or bool(run.seen[index] & DEPARTED))

    def mode_of(self, vehicle: str) -> Mode | None:
        key = self.state.current.get(vehicle)
        return key and self.adviser.mode(self.schedule.network.timetable.trips[key[1]].route)

    def logged(self, order: Action, journey: Journey | None = None) -> Logged:
        if journey is not None:
            order = replace(order, service_date=journey.date, start_s=journey.key[2])
        return Logged(self.state.now, order)

    def id_for(self, order: Action) -> str:
        """The same in a restart, in a replay and on a standby."""
        return blake2b(ascii((self.state.now, order)).encode(), digest_size=8).hexdigest()

    def _as_news(self, order: Action) -> Event:
        return Event(
            "cancellation",
            self.state.now,
            trip=order.trip,
            stop=order.stop,
            stop_sequence=order.stop_sequence,
            service_date=order.service_date,
            start_s=order.start_s,
        )


def need_room(kept: int, most: int) -> None:
    if kept >= most:
        raise Rejection("too_many_orders")
