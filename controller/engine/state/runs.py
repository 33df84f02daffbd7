"""Where buses are, and which parts of their trips will not be run."""

from typing import Literal

from msgspec import Struct

from controller.engine.network.schedule import Key
from controller.engine.state.track import Track
from controller.laws.arrival import MOST_LOST_SHARE
from feeds.events import Origin, Selector

ARRIVED, DEPARTED = 1, 2
ORDER = "order\n"
"""The source of the statements that are worked out from dispatchers' orders."""


class LastWord(Struct, frozen=True, gc=False):
    """What a driver or dispatcher said at a visit. The fields are those of Visit."""

    index: int
    ordered_at: float | None
    ordered_by: str
    declined: bool
    overridden: bool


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
    leg_start: int = -1
    """The start of the leg being run, and the lateness on leaving it."""
    leg_late_s: float = 0.0
    leg_load: float | None = None
    counts: dict[int, tuple[int, int | None]] | None = None
    """Riders counted on and off, by visit."""
    leg_extra_gap: float = 0.0
    """By how many headways the gap ahead was longer than usual, at the start of the leg."""
    lost_s: float = 0.0
    """What it has lost on this trip beyond what was forecast, and over how much driving."""
    driven_s: float = 0.0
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
    last_word: LastWord | None = None
    """It still holds if that visit is answered a second time."""
    track: Track | None = None
    doubtful_until: int = -1
    """The bus may not really be on this trip, and is not held up to and at this visit."""
    held_s: float = 0.0
    """The holds that it has been advised, against the trip's budget."""
    stood_s: float = 0.0
    """How long it has really stood for regularity."""
    rests_until: float = 0.0
    """The end of the rest that the driver is owed after the trip before."""
    steady_from_s: float = 0.0
    """Since this far into the trip, its lateness has stayed near `steady_late_s`."""
    steady_late_s: float = 0.0
    sent_on: tuple[int, float] | None = None
    """Where and when it was told to go in place of a wait too long to believe."""
    full: bool = False
    """Its feed says that there is no room, whatever its load."""

    @property
    def doubtful(self) -> bool:
        return 0 <= self.index <= self.doubtful_until


class Call(Struct, gc=False, array_like=True):
    """A bus's stop at a checkpoint, as its followers see it."""

    key: Key
    order_at: float
    """Its arrival or, at a terminal, the time at which it is free to start."""
    leaves_at: float
    """Actual once it has left, and expected until then."""
    slot_at: float
    vehicle: str = ""


class Statement(Struct, frozen=True, gc=False, omit_defaults=True):
    """One source's statement that a journey will not run as published."""

    source: str
    """A feed's name, or ORDER. Empty for an event of our own format."""
    kind: Literal[
        "cancelled", "deleted", "skipped", "retimed", "detoured", "no_boarding", "no_alighting",
        "restored",
    ]  # fmt: skip
    """A dispatcher's `restored` outranks what feeds had said by its time."""
    index: int
    time: float
    origin: Origin | None = Origin()
    """None once the bus has passed, when nothing withdraws it."""
    selector: int | None = None
    """If it comes from a notice: which part of that."""


class Contradiction(Struct, frozen=True, gc=False):
    time: float
    vehicle: str
    route: str


NoticeKey = tuple[str, str, str]
"""Its source, and the series and entity of its origin."""


class Notice(Struct):
    """An alert or a detour, as it stands."""

    selectors: tuple[Selector, ...]
    periods: tuple[tuple[float, float], ...]
    said_at: float
    heard_at: float = 0.0
    """When its source last repeated it."""
    review_at: float = 0.0
    journeys: list[Key] = []
    """Those that it has been laid on."""
    doubts: dict[int, Contradiction] = {}
    """By selector: the last bus that was seen running against it."""


def in_force(statements: list[Statement]) -> list[Statement]:
    restored_at = max((each.time for each in statements if each.kind == "restored"), default=-1)
    return [each for each in statements if each.time > restored_at or each.source.startswith(ORDER)]


class Cancellation(Struct, gc=False):
    """The part of a journey that will not be run."""

    from_index: int | None = None
    skipped: list[int] = []
    statements: list[Statement] = []
    """What the two above rest on, kept so that each source can withdraw its own."""

    def says(self, kind: str, visit: int | None = None) -> bool:
        return any(s.kind == kind and visit in (None, s.index) for s in in_force(self.statements))

    def drops(self, visit: int) -> bool:
        return visit in self.skipped or (self.from_index is not None and visit >= self.from_index)


class Flag(Struct, frozen=True, gc=False):
    """A vehicle that is too far from its trip's times to be believed."""

    vehicle: str
    trip: str
    route: str
    time: float
    late_s: float


class Reporting(Struct, gc=False):
    """What a route's feed has left out at checkpoints, counted since it last did not."""

    arrivals_missed: int = 0
    departures_missed: int = 0
    departure_heard: bool = False
    legs: int = 0
    lost_share: float = MOST_LOST_SHARE
