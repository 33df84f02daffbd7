"""What a cab is told, and what it sends. The docstrings become the schemas' descriptions."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct

from controller.engine.messages import Reason
from controller.engine.orders import Id, Start

Name = Annotated[str, Meta(max_length=256)]


class CabAdvice(Struct):
    """A vehicle's present command. It means GO from `depart_at`, and nothing from `expires_at`."""

    id: str
    revision: int
    issued_at: int
    depart_at: int
    expires_at: int
    reason: Reason | Literal["layover"]
    feeders: tuple[str, ...]
    stop_name: str
    acknowledged: bool
    declined: bool


class StartPrompt(Struct):
    """For a bus on layover: say "get ready" from `warn_at`, and "time to leave" from `leave_at`.

    Sound that again now and then from `remind_at`, unless it is null. Show nothing from
    `expires_at`.
    """

    stop_name: str
    warn_at: int
    leave_at: int
    remind_at: int | None
    expires_at: int


class Work(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A block, or one start of one trip, as a sign-on names it. Neither signs the bus off."""

    block: Name = ""
    trip: Name = ""
    service_date: date | None = None
    start_s: Start | None = None


class WorkChoice(Struct):
    """Something to sign on to. `starts` is local time; for a block, that of its next trip."""

    work: Work
    block: str
    route_name: str
    starts: str
    towards: str


class WorkChoices(Struct):
    """The blocks and trips that fit what was typed, the nearest in time first."""

    choices: list[WorkChoice]


class CabMessage(Struct):
    """A dispatcher's message. Its receipt names `id`."""

    id: str
    text: str


class Display(Struct):
    """All that a driver sees. Times are Unix seconds, and `now` gains `speed` in a real second.

    `late_s` is measured `against` the timetable or an even gap, and `on_time` says if it is small
    enough to pass over. `skipped` names the stops ahead that are not served, and `skipped_text`
    lists them for a small screen. `signed_on_text` is the start and end of a trip signed on to.

    `messages` are those not yet read, the oldest first. Show them only while the bus is
    `standing`, which is null if bushold cannot tell. `message` is the one to show now, if any.
    `unexplained` is a hold just declined with no reason.
    """

    now: float
    speed: float
    vehicle: str
    route_name: str = ""
    towards: str = ""
    advice: CabAdvice | None = None
    start: StartPrompt | None = None
    next_checkpoint: str = ""
    late_s: int | None = None
    on_time: bool = False
    against: Literal["timetable", "headway"] = "timetable"
    ease_off_s: int | None = None
    cancelled: bool = False
    turns_short: bool = False
    skipped: list[str] = []
    skipped_text: str = ""
    signed_on: Work | None = None
    signed_on_text: str = ""
    unread: int = 0
    messages: list[CabMessage] = []
    standing: bool | None = None
    message: CabMessage | None = None
    unexplained: str | None = None


class HoldAnswer(Struct, forbid_unknown_fields=True):
    """A driver's answer to the command with this id. `why` may follow in a second answer.

    An OK that gives a `revision` does not confirm a later one.
    """

    command: Id
    revision: int | None = None
    cannot_hold: bool = False
    why: Name = ""


class Receipt(Struct, forbid_unknown_fields=True):
    """A driver has read the message with this id."""

    message: Id


class TabletFix(Struct, forbid_unknown_fields=True):
    """Where a tablet is. `time` is on the daemon's clock, and is the present if left out."""

    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]
    speed_mps: Annotated[float, Meta(ge=0, le=100)] | None = None
    time: float | None = None
