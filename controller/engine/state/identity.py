"""What is known of a bus that does not name its trip."""

from collections.abc import Callable
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from controller.engine.network.schedule import Key

How = Literal["assigned", "start", "block", "route", "place"]
"""What a bus was matched by. `place` is for one that gave only a sign or an unknown trip id."""
Status = Literal["searching", "matched", "off_route", "parked", "between_trips"]


class Sighting(Struct, frozen=True, gc=False, array_like=True):
    time: float
    place: float
    """A position in the list of stops: 2.5 is halfway from the third stop to the fourth."""


class Belief(Struct, frozen=True, gc=False, array_like=True):
    """A journey that the bus may be running, and how far it had come."""

    key: Key
    chance: float
    place: float
    time: float


class Trail(Struct, gc=False, omit_defaults=True):
    """The reports that fit a bus running forwards along one routing."""

    way: str
    """The name of that routing."""
    first: Sighting
    """Where it was first seen or, if it came from the terminal, where it got under way."""
    last: Sighting
    misfit: float
    """How badly the latest reports fit, as a negative logarithm of their likelihood."""
    along_m: float | None = None
    """None for a trail of stop events."""
    waiting: bool = False
    """It is at its first stop, and has not left."""
    starting: bool = False
    """It has passed its first stop, but may only be on its way to park."""
    joined: bool = False
    """It began in mid-route, or in the middle of another trip, while the bus was being heard."""
    ended: bool = False
    after: tuple[Belief, ...] = ()
    """What was believed of the bus when the trail began."""


class Assignment(Struct, gc=False, omit_defaults=True):
    """A sign-on: what a dispatcher or a driver has said that a bus is running."""

    by: str
    at: float
    until: float
    key: Key | None = None
    """The journey, until the bus has run it."""
    block: str = ""
    route: str = ""
    """What the bus keeps to afterwards, if it has no block."""
    overrides: str = ""
    """The block, or else the trip, that the bus itself named at the time."""


class Identity(Struct, gc=False, omit_defaults=True):
    time: float = 0.0
    """When the bus was last heard."""
    trip: str = ""
    route: str = ""
    block: str = ""
    """These three are as the bus gave them."""
    how: How = "route"
    status: Status = "searching"
    key: Key | None = None
    """The journey that it is matched to."""
    guess: Key | None = None
    """While it has no match: the journey as which other buses see it, and keep their distance."""
    way: str = ""
    """The routing of the trail that its likeliest journey rests on."""
    chance: float = 0.0
    sure: bool = False
    point: tuple[float, float] | None = None
    """Latitude and longitude, when it last moved."""
    moved_at: float = 0.0
    ended_at: float = 0.0
    """When it came to the end of its latest journey, or 0 if it has not."""
    since: float = 0.0
    """When it last left a journey. An older report is not of the present one."""
    searched_at: float = 0.0
    weighed_at: float = 0.0
    look_at: float = 0.0
    """When to see whether it can be forgotten."""
    trails: list[Trail] = []
    beliefs: tuple[Belief, ...] = ()
    """Likeliest first. They outlast the end of a trip, since they point to the next."""
    bids: dict[Key, float] = {}
    """Its odds of running each journey, were no other bus to want that one."""
    assignment: Assignment | None = None

    @property
    def followed(self) -> Key | None:
        return self.key or self.guess

    def rename(self, renamed: Callable[[Key], Key | None]) -> None:
        """Carry its journeys over to another timetable, and let go of those that are gone."""

        def carried(beliefs: tuple[Belief, ...]) -> tuple[Belief, ...]:
            return tuple(replace(one, key=key) for one in beliefs if (key := renamed(one.key)))

        self.beliefs = carried(self.beliefs)
        for trail in self.trails:
            trail.after = carried(trail.after)
        self.bids = {key: bid for old, bid in self.bids.items() if (key := renamed(old))}
        if self.assignment is not None and self.assignment.key is not None:
            self.assignment.key = renamed(self.assignment.key)
        self.guess = self.guess and renamed(self.guess)
        if self.key is not None:
            self.key = renamed(self.key)
            if self.key is None:
                self.status, self.chance, self.sure, self.weighed_at = "searching", 0.0, False, 0.0
