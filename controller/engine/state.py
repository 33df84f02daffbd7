"""Everything that the engine remembers, as plain data that a snapshot can hold."""

from msgspec import Struct

from controller.engine.messages import Command, Connection, Mode
from controller.engine.network.schedule import Key
from controller.engine.observe.tracking import Track
from controller.laws.arrival import MOST_LOST_SHARE
from controller.laws.lateness import Fit

ARRIVED, DEPARTED = 1, 2


class Run(Struct, gc=False, omit_defaults=True):
    """One vehicle's progress along one journey."""

    key: Key
    vehicle: str
    seen: bytearray
    """ARRIVED and DEPARTED flags, by position."""
    forget_at: float
    index: int = -1
    """The furthest visit reached."""
    time: float = 0.0
    """When the bus was last heard of."""
    arrived_at: float = 0.0
    left_at: float = 0.0
    offset_s: float = 0.0
    """Where the bus is or will leave from, as seconds into the trip's published times."""
    late_s: float = 0.0
    """Its lateness at that place."""
    shift_s: float = 0.0
    """From a frequency-based run's own start to its slot, one headway behind its leader."""
    started_late_s: float = 0.0
    mark: int = -1
    """The start of the leg being run, and the lateness on leaving it."""
    mark_late_s: float = 0.0
    mark_load: float | None = None
    load: float | None = None
    headway_s: float | None = None
    """The planned headway before it at its latest checkpoint."""
    keeps_timetable: bool = False
    reports_all: bool = False
    """The feed reports other stops than checkpoints."""
    closed: bool = False
    """The vehicle has gone on to another trip."""
    doubted_at: float = 0.0
    """When a fresh report first came from behind the furthest visit."""
    reached: dict[int, float] | None = None
    """Arrival times at the stops where it is a feeder."""
    revisions: dict[int, int] | None = None
    """The last revision, for each visit that may be answered a second time."""
    track: Track | None = None


class Call(Struct, gc=False, array_like=True):
    """A bus's stop at a checkpoint, as its followers see it."""

    key: Key
    order_at: float
    """Its arrival or, at a terminal, the time at which it is free to start."""
    leaves_at: float
    """Actual once it has left, and expected until then."""
    slot_at: float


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
    frozen: bool = False
    """A new timetable or configuration has no such checkpoint, so the advice is not revised."""
    watching: tuple[Key, ...] = ()
    """Journeys whose reports may change this hold."""
    awaiting: tuple[Key, ...] = ()
    """The feeders being waited for, and the journeys that their buses are on now."""
    connections: dict[Key, Connection] | None = None


class Cut(Struct, gc=False):
    """The part of a journey that will not be run."""

    from_index: int | None = None
    skipped: list[int] = []

    def drops(self, visit: int) -> bool:
        return visit in self.skipped or (self.from_index is not None and visit >= self.from_index)


class Flag(Struct, frozen=True, gc=False):
    """A vehicle that is too far from its trip's times to be believed."""

    vehicle: str
    trip: str
    route: str
    time: float
    late_s: float


class Due(Struct):
    """What to look at again when a minute comes, so that no tick scans the fleet."""

    visits: list[str] = []
    vehicles: list[str] = []
    runs: list[tuple[Key, str]] = []
    journeys: list[Key] = []


class State(Struct):
    now: float = 0.0
    next_tick: float = 0.0
    runs: dict[tuple[Key, str], Run] = {}
    drivers: dict[Key, str] = {}
    """The vehicle that stands for each journey, where several report it."""
    current: dict[str, Key] = {}
    unscheduled: dict[str, list[Key]] = {}
    """The latest frequency-based runs of each line, in the order in which they appeared."""
    calls: dict[str, list[Call]] = {}
    visits: dict[str, Visit] = {}
    holding: dict[str, None] = {}
    watchers: dict[Key, list[str]] = {}
    cuts: dict[Key, Cut] = {}
    predictions: dict[Key, dict[int, tuple[float, float]]] = {}
    """By visit: when the prediction was made, and the lateness predicted."""
    fits: dict[str, Fit] = {}
    lost_share: float = MOST_LOST_SHARE
    """How often a bus has lately passed a stop that it should have reported."""
    flags: dict[str, Flag] = {}
    modes: dict[str, Mode] = {}
    """Dispatchers' overrides by route; the empty key covers every route."""
    promised: dict[str, tuple[float, str, float]] = {}
    """A dispatcher's hold for a vehicle's next checkpoint: seconds, by whom, and its expiry."""
    connections: dict[tuple[str, Key], Connection] = {}
    due: dict[int, Due] = {}

    def run_of(self, key: Key) -> Run | None:
        vehicle = self.drivers.get(key)
        return None if vehicle is None else self.runs[key, vehicle]

    def dropped(self, key: Key, visit: int) -> bool:
        cut = self.cuts.get(key)
        return cut is not None and cut.drops(visit)

    def due_at(self, time: float) -> Due:
        """The list for the first tick that is at or after `time`, and still to come."""
        minute = max(int(-(-time // 60)), int(self.now // 60) + 1)
        due = self.due.get(minute)
        if due is None:
            due = self.due[minute] = Due()
        return due
