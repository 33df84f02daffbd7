"""The MQTT messages as models, from which the JSON Schemas for vendors are generated.

python -m controller.daemon.schemas docs/schemas
"""

import json
import sys
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import msgspec
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter, model_validator

from controller.engine.messages import Reason
from controller.outputs.cab.messages import Display
from feeds.events import CallKind
from feeds.native import MAX_LOAD, MAX_SPEED_MPS, MAX_VEHICLE_CHARS

Time = AwareDatetime | float
_STOP: list[Any] = [{"required": ["stop"]}, {"required": ["stop_sequence"]}]


class _Message(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class _Event(_Message):
    time: Time
    """When it happened: RFC 3339 with an offset, or Unix seconds."""
    vehicle: str | None = Field(None, max_length=MAX_VEHICLE_CHARS, pattern=r"^[^/+#]+$")
    """The same as in the topic, which stands in for it if it is left out."""


class _TripEvent(_Event):
    trip: str | None = None
    """The GTFS trip_id. Left out or unknown, it is found from route, block, direction and sign."""
    stop: str | None = None
    """The GTFS stop_id."""
    stop_sequence: int | None = Field(None, ge=0)
    """The GTFS stop_sequence, which is the surer of the two on a loop."""
    service_date: date | None = None
    """The GTFS service day. Left out, it is worked out from the time."""
    start_time: str | None = Field(None, pattern=r"^\d+:\d\d:\d\d$")
    """Which run of a frequency-based trip this is or, with route, which trip."""
    load: float | None = Field(None, ge=0, le=MAX_LOAD)
    """Riders aboard."""
    crowding: Literal["empty", "full"] | None = None
    """With a load, full says that there is no room. With none, empty sets an earlier load to 0."""
    added: bool = False
    """An extra trip that the timetable lacks. It is not held, but others are spaced behind it."""
    route: str | None = None
    """The GTFS route_id, or the route's short name. An added trip needs the id."""
    block: str | None = None
    """The GTFS block_id."""
    direction: Literal[0, 1] | None = None
    """The GTFS direction_id."""
    sign: str | None = None
    """The destination sign's text or code."""


class ArrivalOrDeparture(_TripEvent):
    """The bus has reached a stop, or has left it."""

    model_config = ConfigDict(json_schema_extra={"anyOf": _STOP})
    type: Literal["arrival", "departure"]
    boardings: int | None = Field(None, ge=0, le=MAX_LOAD)
    """Riders counted on at this visit. If both of its events say, the later is meant."""
    alightings: int | None = Field(None, ge=0, le=MAX_LOAD)
    """Riders counted off."""


class Position(_TripEvent):
    """Where the bus is. Arrivals and departures are inferred from these."""

    model_config = ConfigDict(json_schema_extra={"anyOf": [{"required": ["lat", "lon"]}, *_STOP]})
    type: Literal["position"]
    lat: float | None = Field(None, ge=-90, le=90)
    lon: float | None = Field(None, ge=-180, le=180)
    speed: float | None = Field(None, ge=0, le=MAX_SPEED_MPS)
    """Metres a second."""
    at_stop: bool | None = None
    """The bus is at the stop named, and not on its way there."""


class Cancellation(_TripEvent):
    """The trip will not run or, if a stop is named, will not serve it or any after it."""

    type: Literal["cancellation"]
    skipped: bool = False
    """Only the stop named is left out."""


class Prediction(_TripEvent):
    """Another system's forecast for a stop. It informs waits for feeders, and is not answered."""

    type: Literal["prediction"]
    expected_at: Time | None = None
    delay_s: float | None = None
    """Lateness, in place of expected_at."""


class UpdatedCall(_Message):
    """One thing that is said of a call. A change of the whole trip names no stop."""

    kind: CallKind
    stop: str | None = None
    stop_sequence: int | None = Field(None, ge=0)
    expected_at: Time | None = None
    """For predicted."""
    delay_s: float | None = None
    """Lateness, in place of expected_at."""
    moved_to: str | None = None
    """For moved: the GTFS stop_id that is served instead."""


class Update(_TripEvent):
    """All that is now said of a trip, from its stop on if one is named. It replaces what was."""

    type: Literal["update"]
    calls: list[UpdatedCall] = []


class Ack(_Event):
    """The driver's answer to a command."""

    type: Literal["ack"]
    id: str | None = None
    """The command's id. Left out, the answer is to whichever command is standing."""
    cannot_hold: bool = False
    """The driver declines the hold."""


class MessageRead(_Event):
    """The driver has read a dispatcher's message."""

    type: Literal["receipt"]
    id: str
    """As in the display's messages."""


class SignOn(_Event):
    """The driver says which block or trip the bus is running. The display then has signed_on."""

    model_config = ConfigDict(
        coerce_numbers_to_str=True,
        json_schema_extra={"oneOf": [{"required": ["block"]}, {"required": ["trip"]}]},
    )
    type: Literal["sign_on"]
    block: str = ""
    trip: str = ""
    service_date: date | None = None
    start_time: str | None = Field(None, pattern=r"^\d{1,3}:[0-5]\d:[0-5]\d$")
    """Which run of a frequency-based trip."""

    @model_validator(mode="after")
    def _names_one(self) -> Self:
        if bool(self.block) == bool(self.trip):
            raise ValueError("give a block or a trip")
        return self


class SignOff(_Event):
    """The driver takes back a sign-on."""

    type: Literal["sign_off"]


FromDriver = MessageRead | SignOn | SignOff


class Command(_Message):
    """Advice for one visit to one stop. An empty payload on the topic withdraws it."""

    type: Literal["command"]
    id: str
    """The same for all advice about one vehicle's visit to one stop."""
    revision: int = Field(ge=1)
    """For one id, a higher revision replaces a lower."""
    action: Literal["hold", "go"]
    vehicle: str
    trip: str
    route: str
    stop: str
    stop_name: str
    stop_sequence: int
    issued_at: AwareDatetime
    depart_at: AwareDatetime
    """The instruction: leave at this time. For go, it is no later than issued_at."""
    expires_at: AwareDatetime
    """Show nothing from this command after this time."""
    hold_s: int = Field(ge=0)
    """The expected wait beyond boarding. Never count down from it."""
    layover_s: int = Field(ge=0)
    """The part of hold_s that the timetable plans anyway."""
    reason: Reason
    text: str
    """In English, with the time in the agency's zone."""
    feeders: list[str]
    """The names of the routes being waited for."""
    basis: dict[str, Any]
    """The numbers behind the decision. Its keys depend on the law and may change."""
    shadow: bool = False
    """Only in files. A shadow command is never published."""


class Status(_Message):
    """Whether the daemon is subscribed to events."""

    state: Literal["online", "offline"]
    routes: list[str] | None = None
    """From a named daemon: the routes that this status speaks for."""


class Clock(_Message):
    """The time in a rehearsal. A daemon on the wall clock ignores it."""

    type: Literal["clock"]
    time: Time
    speed: float | None = Field(None, gt=0)
    """Seconds of this clock to a real second, for displays."""
    restart: bool = False
    """Forget every bus, and begin again at this time."""
    mark: Any = None
    """Is sent back on clock/reached, after the commands for all that came before."""


MESSAGES: dict[str, Any] = {
    "event": Annotated[
        ArrivalOrDeparture | Position | Cancellation | Prediction | Update | Ack | FromDriver,
        Field(discriminator="type"),
    ],
    "command": Command,
    "display": Display,
    "status": Status,
    "clock": Clock,
}


def schema_text(name: str) -> str:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    kind = MESSAGES[name]
    schema = msgspec.json.schema(kind) if kind is Display else TypeAdapter(kind).json_schema()
    return json.dumps(dialect | schema, indent=2) + "\n"


if __name__ == "__main__":
    for each in MESSAGES:
        Path(sys.argv[1], f"{each}.json").write_text(schema_text(each))
