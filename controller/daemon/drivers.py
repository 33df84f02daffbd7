"""The receipts and sign-ons that an in-cab unit sends over MQTT."""

from datetime import datetime
from typing import Annotated

from pydantic import Field, TypeAdapter, ValidationError

from controller.daemon.schemas import FromDriver, MessageRead, SignOff
from controller.daemon.topics import NO_VEHICLE
from controller.engine.orders import DRIVER, Assign, Given, ReadMessage
from feeds.events import Rejection
from feeds.native import fits_topic, load_json
from feeds.times import parse_clock

AS_FOR_EVENTS = {"not_standing": "unknown_command", "not_assigned": "duplicate"}
"""The engine's reasons for refusing an order, in the words that rejections are counted by."""

_FORMS = TypeAdapter[FromDriver](Annotated[FromDriver, Field(discriminator="type")])


def from_driver(payload: bytes, vehicle: str, stale_before: float) -> Given | Rejection | None:
    """None if the message is of none of those types."""
    try:
        sent = _FORMS.validate_python(load_json(payload))
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] == "union_tag_invalid":
            return None
        reason = "missing_field" if first["type"] == "missing" else "malformed"
        return Rejection(reason, f"{' '.join(map(str, first['loc']))}: {first['msg']}")
    if vehicle == NO_VEHICLE or not fits_topic(vehicle):
        return Rejection("bad_vehicle", f"a {sent.type} needs a vehicle")
    if sent.vehicle not in (None, vehicle):
        return Rejection("vehicle_mismatch", f"vehicle {sent.vehicle} on the topic of {vehicle}")
    if isinstance(sent, MessageRead):
        return Given(ReadMessage(vehicle, sent.id), DRIVER)
    if (sent.time.timestamp() if isinstance(sent.time, datetime) else sent.time) < stale_before:
        # It has waited in a queue, and a dispatcher may have said otherwise since.
        return Rejection("stale", f"the {sent.type} of vehicle {vehicle}")
    if isinstance(sent, SignOff):
        return Given(Assign(vehicle), DRIVER)
    start_s = parse_clock(sent.start_time) if sent.start_time else None
    return Given(Assign(vehicle, sent.block, sent.trip, sent.service_date, start_s), DRIVER)
