"""What dispatchers have ordered, written down and taken on. It outlasts a shift and a restart."""

from collections.abc import Iterator

from msgspec import Struct

from controller.engine.messages import Mode
from controller.engine.network.schedule import Key
from controller.engine.orders import Hold, Logged
from controller.engine.state.visits import Visit

PROMISE_LIFE_S = 1800
"""A bus that has reached no checkpoint in this time is no longer where the hold was meant."""
WITHDRAWN = -1
MODES: dict[str, Mode] = {"off": "off", "shadow": "shadow", "live": "live"}
"""By the type of the order that sets each, the most cautious first."""


class Signed(Struct, kw_only=True):
    by: str
    at: float


class Choice(Struct, frozen=True):
    """A dispatcher's decision on one connection: wait for this feeder, or do not."""

    index: int
    feeder: Key
    longest_wait_s: float | None
    """None drops the connection."""


class Message(Signed):
    id: str
    text: str
    read_at: float | None = None


class Declined(Struct):
    """A hold that its driver could not keep."""

    at: float
    vehicle: str
    route: str
    stop: str
    left_s: int
    """How much of the hold was still to run."""
    ordered_by: str
    why: str


class Desk(Struct, omit_defaults=True):
    """The first five tables are the standing orders.

    An order stays there for a while after its period, so that a clock that ran ahead has not lost
    it. Neither time nor a timetable changes one.
    """

    modes: dict[str, Logged] = {}
    """By route. The empty key has the switch for all routes."""
    excluded: dict[str, Logged] = {}
    """By vehicle."""
    promised: dict[str, Logged] = {}
    """Holds for the next checkpoint, by vehicle."""
    changes: dict[str, Logged] = {}
    """Changes to trips, stops and connections, by id."""
    notes: dict[str, Logged] = {}
    """By id."""
    choices: dict[Key, list[Choice]] = {}
    """Worked out from `changes`, by the journey that would wait."""
    extras: dict[Key, int] = {}
    """Worked out from `changes`: each extra journey, and its first visit or WITHDRAWN."""
    messages: dict[str, list[Message]] = {}
    """By vehicle, oldest first."""
    declined: dict[str, Declined] = {}
    """By command id."""
    taken: dict[str, Signed] = {}
    """By alert id."""
    log: list[Logged] = []
    count: int = 0
    """The number of the latest order."""

    @property
    def tables(self) -> tuple[dict[str, Logged], ...]:
        return self.modes, self.excluded, self.promised, self.changes, self.notes

    def standing(self) -> Iterator[Logged]:
        return (line for table in self.tables for line in table.values())

    def mode(self, route: str) -> Mode | None:
        """The mode that is ordered for a route, if any.

        The switch for all routes lies over a route's earlier order, but never lets it do more than
        that order allows. A later order for the route is an exception to the switch.
        """
        if not self.modes:
            return None
        own, every = self.modes.get(route), self.modes.get("")
        if own and every and own.number > every.number:
            every = None
        ordered = {line.order.type for line in (own, every) if line}
        return next((mode for name, mode in MODES.items() if name in ordered), None)

    def promised_s(self, vehicle: str, now: float) -> float:
        """How long a bus is to hold at its next checkpoint, or 0."""
        line = self.promised.get(vehicle)
        if line is None or not isinstance(line.order, Hold) or line.at + PROMISE_LIFE_S <= now:
            return 0
        return line.order.seconds

    def protects(self, visit: Visit) -> bool:
        """Whether the bus is to wait for a feeder here, even beyond a dispatcher's own hold."""
        choices = () if visit.declined or visit.overridden else self.choices.get(visit.key, ())
        return any(each.index == visit.index and each.longest_wait_s for each in choices)

    def choice(self, key: Key, index: int, feeder: Key) -> Choice | None:
        for choice in self.choices.get(key, ()):
            if choice.index == index and choice.feeder == feeder:
                return choice
        return None
