"""What dispatchers have ordered, written down and taken on. It outlasts a shift and a restart."""

from msgspec import Struct

from controller.engine.messages import Logged
from controller.engine.network.schedule import Key
from controller.engine.state.visits import Visit


class Signed(Struct, kw_only=True):
    by: str
    at: float


class Choice(Signed):
    """A dispatcher's word on one connection: wait for this feeder, or do not."""

    index: int
    feeder: Key
    longest_wait_s: float | None
    """None drops the connection."""


class Closure(Signed):
    """Stops that are not served for a while, by one route or by all."""

    stops: tuple[str, ...]
    route: str
    until: float


class Message(Signed):
    id: str
    text: str
    read_at: float | None = None


class Note(Signed):
    text: str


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
    excluded: dict[str, Signed] = {}
    """Vehicles that are out of control."""
    choices: dict[Key, list[Choice]] = {}
    """By the journey that would wait."""
    closures: dict[str, Closure] = {}
    messages: dict[str, list[Message]] = {}
    """By vehicle, oldest first."""
    notes: dict[str, Note] = {}
    declined: dict[str, Declined] = {}
    """By command id."""
    taken: dict[str, Signed] = {}
    """By alert id."""
    log: list[Logged] = []

    def protects(self, visit: Visit) -> bool:
        """Whether the bus is to wait for a feeder here, even beyond a dispatcher's own hold."""
        choices = () if visit.declined or visit.overridden else self.choices.get(visit.key, ())
        return any(each.index == visit.index and each.longest_wait_s for each in choices)

    def choice(self, key: Key, index: int, feeder: Key) -> Choice | None:
        for choice in self.choices.get(key, ()):
            if choice.index == index and choice.feeder == feeder:
                return choice
        return None
