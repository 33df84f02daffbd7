"""The calibration profile: what `bushold calibrate` learned, for the other commands to use."""

from typing import Annotated

from msgspec import Meta, Struct, field, structs

from feeds.times import format_minute

PROFILE_VERSION = 2
"""2 adds a leg's `boardings`."""
END_OF_SERVICE_S = 172_800

Seconds = Annotated[float, Meta(ge=0, le=END_OF_SERVICE_S)]
Shift = Annotated[float, Meta(ge=-END_OF_SERVICE_S, le=END_OF_SERVICE_S)]
Amount = Annotated[float, Meta(ge=0, le=1e9)]
Ratio = Annotated[float, Meta(ge=0, lt=1)]
Count = Annotated[int, Meta(ge=0)]


class Fitted(Struct, frozen=True, omit_defaults=True, kw_only=True, forbid_unknown_fields=True):
    """Something measured on one route and direction, in one period of the day."""

    route: str
    direction: int
    start_s: Count = 0
    """The period, in GTFS seconds, that the published departure falls in."""
    end_s: Count = END_OF_SERVICE_S
    samples: Count = 0
    headway_s: Seconds | None = None
    """The usual planned headway."""

    def __post_init__(self) -> None:
        # msgspec omits only the default object itself, which a worker's pickled row has lost.
        if self.end_s == END_OF_SERVICE_S:
            structs.force_setattr(self, "end_s", END_OF_SERVICE_S)


class Leg(Fitted, frozen=True, kw_only=True):
    """From leaving one checkpoint to arriving at the next.

    A value is None where the log could not tell.
    """

    from_stop: str
    to_stop: str
    scheduled_s: Seconds | None = None
    """The published running time."""
    running_s: Seconds | None = None
    running_sd_s: Seconds | None = None
    drift_s: Shift | None = None
    """Hall's a: lateness gained by a bus that leaves on time."""
    recovery: Annotated[float, Meta(ge=-1, le=1)] | None = None
    """Hall's b: lateness gained for each second of lateness on leaving."""
    variance_s2: Amount | None = None
    """Hall's delta squared: what those two leave unexplained."""
    persistence: Annotated[float, Meta(ge=0, le=1)] | None = None
    """How alike that remainder is on any two legs of one trip, as with a slow driver."""
    beta: Ratio | None = None
    """Seconds of boarding at `to_stop` for each second of headway."""
    running_beta: Ratio | None = None
    """The same for the stops on the way there, whose boarding is part of the running time."""
    dwell_s: Seconds | None = None
    """The usual time at `to_stop` for a bus that is not holding."""
    dwell_sd_s: Seconds | None = None
    slack_s: Shift | None = None
    """Slack that the timetable hides in this leg. Negative where it allows too little time."""
    start_delay_s: Shift | None = None
    """On a trip's first leg: how long a bus takes to leave, once it is both there and due."""
    start_delay_sd_s: Seconds | None = None
    late_sd_s: Seconds | None = None
    """The spread of lateness on reaching `to_stop`."""
    load: Amount | None = None
    """Riders aboard on leaving `from_stop`."""
    boardings: Amount | None = None
    """Riders counted on to a usual bus, at `from_stop` and the stops before `to_stop`."""
    boardings_per_h: Amount | None = None
    """Riders who turn up in an hour at the stops after `from_stop`, up to `to_stop`."""
    errors: dict[str, Amount] = {}
    """Standard errors, by field name."""
    fallback: str = ""
    """What stood in for thin data, if anything."""


class EndToEnd(Fitted, frozen=True, kw_only=True):
    """Whole trips on a direction's busiest pattern, less the time that they spent holding."""

    stops: Annotated[tuple[str, ...], Meta(min_length=2)]
    """The terminals and the checkpoints between them."""
    times_s: tuple[Seconds, ...] = ()
    """The times taken or, where there are many, evenly spaced quantiles of them."""


class Names(Struct, frozen=True, forbid_unknown_fields=True):
    """What people call the routes and stops, by id. An id serves for one that is not here."""

    routes: dict[str, str] = {}
    stops: dict[str, str] = {}

    def route(self, route: str) -> str:
        return self.routes.get(route, route)

    def stop(self, stop: str) -> str:
        return self.stops.get(stop, stop)


class Profile(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    version: int = PROFILE_VERSION
    services: tuple[str, ...] = ()
    """The GTFS service ids that the logs covered."""
    legs: tuple[Leg, ...] = ()
    trips: tuple[EndToEnd, ...] = ()
    names: Names = field(default_factory=Names)


def period_of(start_s: int, end_s: int) -> str:
    """A period of the day, in words."""
    if end_s < END_OF_SERVICE_S:
        return f"{format_minute(start_s)}-{format_minute(end_s)}"
    return f"from {format_minute(start_s)}" if start_s else "all day"
