"""A bus at a checkpoint, and the advice that it has there."""

from msgspec import Struct

from controller.engine.messages import Command, Connection
from controller.engine.network.schedule import Key


class Visit(Struct, gc=False, omit_defaults=True):
    """A bus at a checkpoint, from its arrival until it leaves or its advice lapses."""

    id: str
    vehicle: str
    key: Key
    index: int
    arrived_at: float
    command: Command | None = None
    revision: int = 0
    earliest_at: float = 0.0
    """The published departure, where nothing may release the bus before it."""
    held_until: int = 0
    """The time last ordered, or 0 if the bus was never told to hold."""
    ordered_at: float | None = None
    """A dispatcher's time to leave, which replaces the engine's own."""
    ordered_by: str = ""
    acknowledged: bool = False
    declined: bool = False
    overridden: bool = False
    """A dispatcher has ended the hold, even if the published time has not come."""
    held_s: float = 0.0
    """The part of the run's `held_s` that this visit accounts for."""
    delay_s: float = 0.0
    """The part of that which is for regularity, and makes the bus later."""
    frozen: bool = False
    """A new timetable or configuration has no such checkpoint, so the advice is not revised."""
    watching: tuple[Key, ...] = ()
    """Journeys whose reports may change this hold."""
    awaiting: tuple[Key, ...] = ()
    """The feeders being waited for, and the journeys that their buses are on now."""
    connections: dict[Key, Connection] | None = None
