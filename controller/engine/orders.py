"""Every kind of order, as the API takes it, the journal stores it and the engine keeps it.

A field that is left out takes its default, and an empty `route` means every route. The names of
the fields are public, and are stored.
"""

from collections.abc import Iterator
from datetime import date, datetime, timedelta, tzinfo
from hashlib import blake2b
from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct, field, json
from msgspec.structs import force_setattr

Id = Annotated[str, Meta(min_length=1)]
Vehicle = Annotated[str, Meta(min_length=1, max_length=256)]
Seconds = Annotated[float, Meta(gt=0, le=1e9)]
Start = Annotated[int, Meta(ge=0, lt=2**31)]
StopSequence = Annotated[int, Meta(ge=0, lt=2**32)]
Words = Annotated[str, Meta(max_length=500)]
Moment = Annotated[float, Meta(ge=0, lt=2**32)] | datetime
"""Unix seconds, or RFC 3339. With no offset, it is in the timetable's zone."""
TimeOfDay = Annotated[str, Meta(pattern=r"^(([01][0-9]|2[0-3]):[0-5][0-9]|24:00)$")]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


def unix_time(moment: Moment, zone: tzinfo) -> float:
    if isinstance(moment, datetime):
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    return moment


class _Order(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, tag_field="type"):
    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)


class _BusOrder(_Order, frozen=True):
    vehicle: Vehicle


class _TripOrder(_Order, frozen=True):
    """With no date, the nearest run of the trip is meant, or else the next."""

    trip: Id
    service_date: date | None = None
    start_s: Start | None = None


class _StopOrder(_TripOrder, frozen=True):
    stop: Id = ""
    stop_sequence: StopSequence | None = None


class Release(_BusOrder, frozen=True, tag="release"):
    """End a hold. With `override`, even a wait for the published time."""

    command: Id = ""
    override: bool = False


class Extend(_BusOrder, frozen=True, tag="extend"):
    """Lengthen a hold. With `command`, only the hold of that id."""

    seconds: Seconds
    command: Id = ""


class Hold(_BusOrder, frozen=True, tag="hold"):
    """Hold a bus from now if it is holding, or else at its next checkpoint."""

    seconds: Seconds
    command: Id = ""


class Exclude(_BusOrder, frozen=True, tag="exclude"):
    """Give a bus no advice. Other buses still keep their distance from it."""


class Include(_BusOrder, frozen=True, tag="include"):
    """Advise a bus again, from its next checkpoint."""


class Assign(_BusOrder, frozen=True, tag="assign"):
    """Sign a bus on to a block or a trip. With neither, sign it off."""

    block: Id = ""
    trip: Id = ""
    service_date: date | None = None
    start_s: Start | None = None

    def __post_init__(self) -> None:
        if self.block and self.trip:
            raise ValueError("assign takes a block or a trip, not both")


class SendMessage(_BusOrder, frozen=True, tag="message"):
    """Send a driver as much as can be read during one stop."""

    text: Annotated[str, Meta(max_length=160)]

    def __post_init__(self) -> None:
        _tidy_text(self)


class ReadMessage(_BusOrder, frozen=True, tag="read"):
    """A driver's receipt for the message with this id."""

    id: Id


class PeriodOrder(_Order, frozen=True, kw_only=True):
    """An order with a period, and with `text` for riders.

    The period runs from `starts_at`, or from when the order is given, until `ends_at` or for
    `seconds`. It may be kept to some `days`, and on each to the hours `from` and `until`.
    """

    starts_at: Moment | None = None
    ends_at: Moment | None = None
    seconds: Seconds | None = None
    days: tuple[Weekday, ...] = ()
    daily_from: TimeOfDay = field(name="from", default="00:00")
    daily_until: TimeOfDay = field(name="until", default="24:00")
    text: Words = ""

    def __post_init__(self) -> None:
        _tidy_text(self, needed=False)
        if self.ends_at is not None and self.seconds:
            raise ValueError(f"{self.type} takes seconds or ends_at, not both")
        if not self.has_period and (self.starts_at is not None or self.repeats):
            raise ValueError(f"{self.type} needs seconds or ends_at")

    @property
    def has_period(self) -> bool:
        return self.ends_at is not None or self.seconds is not None

    @property
    def repeats(self) -> bool:
        return bool(self.days) or (self.daily_from, self.daily_until) != ("00:00", "24:00")

    def period(self, given_at: float, zone: tzinfo) -> tuple[float, float]:
        start = given_at if self.starts_at is None else unix_time(self.starts_at, zone)
        if self.ends_at is None:
            return start, start + (self.seconds or 0)
        return start, unix_time(self.ends_at, zone)

    def spells(self, given_at: float, zone: tzinfo, after: float) -> Iterator[tuple[float, float]]:
        """The start and end of each spell in force that ends later than `after`, in order.

        Hours are by the clock on the wall. Those that pass midnight belong to their first day.
        """
        start, end = self.period(given_at, zone)
        if end <= after:
            return
        if not self.repeats:
            yield start, end
            return
        opens, closes = (
            timedelta(hours=int(clock[:2]), minutes=int(clock[3:]))
            for clock in (self.daily_from, self.daily_until)
        )
        closes += timedelta(days=closes <= opens)
        first = datetime.fromtimestamp(max(start, after), zone)
        midnight = datetime(first.year, first.month, first.day, tzinfo=zone) - timedelta(days=1)
        while (begins := max((midnight + opens).timestamp(), start)) < end:
            ends = min((midnight + closes).timestamp(), end)
            if ends > max(begins, after) and WEEKDAYS[midnight.weekday()] in (
                self.days or WEEKDAYS
            ):
                yield begins, ends
            midnight += timedelta(days=1)


class Close(PeriodOrder, frozen=True, tag="close", kw_only=True):
    """Skip some stops, on one route or on all."""

    stops: Annotated[tuple[Id, ...], Meta(min_length=1)]
    route: Id = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.has_period:
            raise ValueError("close needs seconds or ends_at")


class Cancel(PeriodOrder, frozen=True, tag="cancel", kw_only=True):
    """Cancel one run of a trip or, with a period, each run of a trip or route that starts in it."""

    trip: Id = ""
    route: Id = ""
    service_date: date | None = None
    start_s: Start | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if bool(self.trip) == bool(self.route):
            raise ValueError("cancel needs a trip or a route, and not both")
        if self.route and not self.has_period:
            raise ValueError("cancel needs seconds or ends_at for a route")
        if self.service_date and self.has_period:
            raise ValueError("cancel takes a service_date or a period, not both")


class TurnShort(_StopOrder, frozen=True, tag="turn_short"):
    """End a trip at a stop, which is still served. `text` is for riders."""

    text: Words = ""

    def __post_init__(self) -> None:
        _tidy_text(self, needed=False)
        if not self.stop and self.stop_sequence is None:
            raise ValueError("turn_short needs stop or stop_sequence")


class Restore(_TripOrder, frozen=True, tag="restore"):
    """Undo a run's cancellation or, if it has none, its short turn."""


class AddTrip(_Order, frozen=True, tag="add_trip"):
    """Run an extra trip, with the stops and running times of `trip`, or of one of `route`'s.

    It leaves `stop`, or its first stop, at `departs_at`, or in the middle of the gap there.
    `towards` is a later stop, which tells the directions apart.
    """

    route: Id = ""
    trip: Id = ""
    stop: Id = ""
    towards: Id = ""
    departs_at: Moment | None = None
    vehicle: Vehicle = ""
    service_date: date | None = None
    start_s: Start | None = None
    stop_sequence: StopSequence | None = None

    def __post_init__(self) -> None:
        if not self.trip and not (self.route and self.stop):
            raise ValueError("add_trip needs a trip, or a route and a stop")
        if self.departs_at is None and (self.service_date or self.start_s is not None):
            raise ValueError("add_trip takes its time from departs_at")


class ConnectionOrder(_StopOrder, frozen=True, kw_only=True):
    """`feeder` is a trip. With no stop named, the first at which the two meet is meant."""

    feeder: Id


class Protect(ConnectionOrder, frozen=True, tag="protect"):
    """Wait for a feeder, for as long as a dispatcher may hold a bus."""


class Drop(ConnectionOrder, frozen=True, tag="drop"):
    """Do not wait for a feeder."""


class Reset(ConnectionOrder, frozen=True, tag="reset"):
    """Leave a connection to bushold again."""


class Switch(_Order, frozen=True):
    route: Id = ""


class Off(Switch, frozen=True, tag="off"):
    """Withdraw all advice, and give no more."""


class Shadow(Switch, frozen=True, tag="shadow"):
    """Decide and record, but tell no driver."""


class Live(Switch, frozen=True, tag="live"):
    """Advise drivers."""


class Resume(Switch, frozen=True, tag="resume"):
    """End the order for a route's mode, or the switch for all routes."""


class LeaveNote(_Order, frozen=True, tag="note"):
    """Leave a note for the next shift."""

    text: Words

    def __post_init__(self) -> None:
        _tidy_text(self)


class Take(_Order, frozen=True, tag="take"):
    """Take an alert. bushold fills in its words, its route and all `alerts` that it stands for."""

    id: Id = ""
    text: str = ""
    route: str = ""
    alerts: tuple[str, ...] = ()


class Undo(_Order, frozen=True, tag="undo"):
    """End the standing order with this id, and no other."""

    id: Id


class Reopen(Undo, frozen=True, tag="reopen"):
    """End the closure with this id."""


class Erase(Undo, frozen=True, tag="erase"):
    """Remove the note with this id."""


DispatchersOrder = (
    Release | Extend | Hold | Exclude | Include | Assign | SendMessage
    | Cancel | TurnShort | Restore | AddTrip | Close | Reopen | Protect | Drop | Reset
    | Off | Shadow | Live | Resume | LeaveNote | Erase | Take | Undo
)  # fmt: skip
Order = DispatchersOrder | ReadMessage
KINDS: dict[str, type[Order]] = {kind.__struct_config__.tag: kind for kind in get_args(Order)}

DRIVER = "its driver"
"""The author of what comes from a cab."""
Remark = Literal["later", "published", "early", "shadow"]
"""A hold is for the next checkpoint; a released bus still waits for its published time, or leaves
before it; the driver is not told."""


class Given(Struct, frozen=True, omit_defaults=True, tag="given", tag_field="kind"):
    """An order on its way to the engine."""

    order: Order
    by: str
    id: str = ""
    """An order with the id of an earlier one is not carried out again."""


class PublishedTrip(Struct, frozen=True, array_like=True):
    """A trip as riders know it, which stays the same when a new timetable gives it another id."""

    route: str
    start_s: int
    origin: str
    destination: str


class Logged(Struct, omit_defaults=True):
    """An order that was carried out, with what it left unsaid filled in."""

    id: str
    order: Order
    by: str
    at: float
    number: int = 0
    """Counts the orders in the sequence in which they were given, whatever the clock said."""
    digest: str = ""
    """Of the order as it was sent, to know a repeat."""
    remarks: tuple[Remark, ...] = ()
    ended: tuple[Order, ...] = ()
    """The standing orders that it undid or replaced."""
    trips: dict[str, PublishedTrip] = {}
    """What the trip ids in the order meant when it was given."""


def digest(value: object) -> str:
    """A short name for a value, which is the same in a restart, in a replay and on a standby."""
    return blake2b(json.encode(value), digest_size=8).hexdigest()


def _tidy_text(
    order: SendMessage | LeaveNote | PeriodOrder | TurnShort, needed: bool = True
) -> None:
    force_setattr(order, "text", " ".join(order.text.split()))
    if needed and not order.text:
        raise ValueError("text is empty")
