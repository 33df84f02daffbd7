"""What a driver's tablet is told, and what it sends."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct

from controller.engine.messages import Reason
from controller.engine.orders import Id, Start

Name = Annotated[str, Meta(max_length=256)]


class Advice(Struct):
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
    """All that a driver sees. `speed` is the seconds that `now` gains in a real second.

    `skipped` names the stops ahead that are not served. `message` is the oldest unread one, and
    is given only while the bus stands. `unexplained` is a hold just declined with no reason.
    """

    now: float
    speed: float
    vehicle: str
    route_name: str = ""
    towards: str = ""
    advice: Advice | None = None
    next_checkpoint: str = ""
    late_s: int | None = None
    against: Literal["timetable", "headway"] = "timetable"
    ease_off_s: int | None = None
    turns_short: bool = False
    skipped: list[str] = []
    signed_on: Work | None = None
    unread: int = 0
    message: CabMessage | None = None
    unexplained: str | None = None


class Answer(Struct, forbid_unknown_fields=True):
    """A driver's answer to the command with this id. `why` may follow in a second answer."""

    command: Id
    cannot_hold: bool = False
    why: Name = ""


class Receipt(Struct, forbid_unknown_fields=True):
    """A driver has read the message with this id."""

    message: Id


class Position(Struct, forbid_unknown_fields=True):
    """Where a tablet is. `time` is on the daemon's clock, and is the present if left out."""

    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]
    speed_mps: Annotated[float, Meta(ge=0, le=100)] | None = None
    time: float | None = None
