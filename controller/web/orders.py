"""The form of dispatchers' orders, and of what drivers' tablets send."""

from datetime import date
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import asdict

from controller.engine.messages import Action, OrderType

Name = Annotated[str, Meta(max_length=256)]
Id = Annotated[str, Meta(min_length=1, max_length=256)]
Start = Annotated[int, Meta(ge=0, le=604_800)]

LONGEST_MESSAGE = 160
"""What a driver can read during one stop."""
RUN = {"service_date", "start_s"}
VISIT = {"stop", "stop_sequence"}
NEEDS_AND_TAKES: dict[OrderType, tuple[set[str], set[str]]] = {
    "release": ({"vehicle"}, {"command", "override"}),
    "extend": ({"vehicle", "seconds"}, {"command"}),
    "hold": ({"vehicle", "seconds"}, {"command"}),
    "exclude": ({"vehicle"}, set()),
    "include": ({"vehicle"}, set()),
    "assign": ({"vehicle"}, {"block", "trip", *RUN}),
    "message": ({"vehicle", "text"}, set()),
    "cancel": ({"trip"}, RUN),
    "turn_short": ({"trip"}, RUN | VISIT),
    "restore": ({"trip"}, RUN),
    "protect": ({"trip", "feeder"}, RUN | VISIT),
    "drop": ({"trip", "feeder"}, RUN | VISIT),
    "reset": ({"trip", "feeder"}, RUN | VISIT),
    "close": ({"stops", "seconds"}, {"route"}),
    "reopen": ({"id"}, set()),
    "off": (set(), {"route"}),
    "pause": (set(), {"route"}),
    "shadow": (set(), {"route"}),
    "live": (set(), {"route"}),
    "resume": (set(), {"route"}),
    "note": ({"text"}, set()),
    "erase": ({"id"}, set()),
    "take": ({"id"}, set()),
}


class Order(Struct, forbid_unknown_fields=True):
    """A dispatcher's order. docs/api.md gives the fields that each `type` needs and takes."""

    type: OrderType
    vehicle: Name | None = None
    command: Name | None = None
    seconds: Annotated[float, Meta(gt=0, le=86_400)] | None = None
    route: Name | None = None
    trip: Name | None = None
    service_date: date | None = None
    start_s: Start | None = None
    override: bool | None = None
    block: Name | None = None
    stop: Name | None = None
    stop_sequence: Annotated[int, Meta(ge=0, lt=2**32)] | None = None
    stops: Annotated[tuple[Id, ...], Meta(min_length=1)] | None = None
    feeder: Name | None = None
    text: Annotated[str, Meta(max_length=500)] | None = None
    id: Name | None = None

    def __post_init__(self) -> None:
        if self.type not in NEEDS_AND_TAKES:
            raise ValueError(f"{self.type} is for the driver to send")
        self.text = self.text and " ".join(self.text.split())
        # A pause that names a vehicle, or an empty route, would otherwise pause the network.
        needs, takes = NEEDS_AND_TAKES[self.type]
        given = {name: value for name, value in asdict(self).items() if value is not None}
        if missing := needs - given.keys():
            raise ValueError(f"{self.type} needs {' and '.join(sorted(missing))}")
        if extra := given.keys() - needs - takes - {"type"}:
            raise ValueError(f"{self.type} takes no {' or '.join(sorted(extra))}")
        if empty := [name for name, value in given.items() if value == ""]:
            raise ValueError(f"{empty[0]} is empty")
        if self.type == "turn_short" and not VISIT & given.keys():
            raise ValueError("turn_short needs stop or stop_sequence")
        if self.block and self.trip:
            raise ValueError("assign takes a block or a trip, not both")
        if self.type == "message" and len(self.text or "") > LONGEST_MESSAGE:
            raise ValueError(f"a message may have at most {LONGEST_MESSAGE} characters")

    def action(self, by: str) -> Action:
        return Action(by=by, **{k: v for k, v in asdict(self).items() if v is not None})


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
