"""What an order is carried out with."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from msgspec.structs import replace

from controller.engine.advise.commands import Adviser
from controller.engine.advise.desk.in_force import InForce, published
from controller.engine.advise.reactions import follow
from controller.engine.messages import Outcome
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.changes import Seen
from controller.engine.observe.observer import Observer
from controller.engine.orders import Assign, Cancel, ConnectionOrder, Logged, Restore, TurnShort
from controller.engine.state.memory import State
from feeds.events import Event, Rejection

TripOrder = Assign | Cancel | TurnShort | Restore | ConnectionOrder


@dataclass(frozen=True, slots=True)
class Parts:
    """The engine's parts, with one order's line for the log and the outcome that it adds to.

    Whatever carries the order out raises Rejection before it changes anything.
    """

    schedule: Schedule
    state: State
    observer: Observer
    adviser: Adviser
    in_force: InForce
    line: Logged
    outcome: Outcome

    def journey(self, order: TripOrder) -> Journey:
        """The journey that an order names, which is then written into its line."""
        news = Event(
            "cancellation",
            self.state.now,
            trip=order.trip,
            service_date=order.service_date,
            start_s=order.start_s,
        )
        journey = self.observer.matcher.journey(news)
        line = self.line
        line.order = replace(line.order, service_date=journey.date, start_s=journey.key[2])
        line.trips[order.trip] = published(journey.trip)
        return journey

    def visit(self, order: TurnShort | ConnectionOrder, journey: Journey) -> int:
        news = Event(
            "cancellation", self.state.now, stop=order.stop, stop_sequence=order.stop_sequence
        )
        return self.observer.matcher.visit(news, journey)

    def note_stop(self, journey: Journey, index: int) -> None:
        pattern, line = journey.trip.pattern, self.line
        line.order = replace(
            line.order, stop=pattern.stops[index], stop_sequence=pattern.sequences[index]
        )

    def need_route(self, route: str) -> None:
        if route and route not in self.schedule.network.controls:
            raise Rejection("unknown_route")

    def stand(self, table: dict[str, Logged], scope: str) -> None:
        """Make this a standing order, in place of any with the same scope."""
        self.end(table, scope)
        table[scope] = self.line

    def end(self, table: dict[str, Logged], scope: str) -> bool:
        if ended := table.pop(scope, None):
            self.line.ended += (ended.order,)
            self.line.trips = ended.trips | self.line.trips
        return ended is not None

    def change_service(self, ending: list[Logged], stands: bool = False) -> None:
        """End some changes to trips, stops or connections, and perhaps make this one stand."""
        changes = self.state.desk.changes
        journeys = [journey for line in ending for journey in self.in_force.touched(line)]
        for line in ending:
            self.end(changes, line.id)
        if stands:
            self.stand(changes, self.line.id)
            journeys += self.in_force.touched(self.line)
        self.in_force.apply(journeys, self.outcome)

    @contextmanager
    def changing(self) -> Iterator[Seen]:
        """Advice follows once from all that an order changes."""
        seen = Seen(self.outcome.records)
        yield seen
        follow(self.adviser, seen.changes, self.outcome)


def need_room(kept: int, most: int) -> None:
    if kept >= most:
        raise Rejection("too_many_orders")
