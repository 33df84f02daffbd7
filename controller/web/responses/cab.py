"""What a driver's tablet is told."""

from datetime import date
from typing import Literal

from msgspec import Struct

from controller.engine.messages import Reason
from controller.web.orders import Name, Start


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
