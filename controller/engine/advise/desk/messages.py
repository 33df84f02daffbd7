"""Short messages to drivers, and their receipts."""

from msgspec.structs import replace

from controller.engine.advise.desk.parts import Parts, need_room
from controller.engine.messages import Action, Logged, Outcome
from controller.engine.state.desk import Message
from feeds.events import Rejection

MOST_UNREAD = 5
MOST_KEPT = 10
MOST_VEHICLES = 10_000
LIFE_S = 4 * 3600
"""An older message is likely to be read by another driver than the one that it was meant for."""


def unread(messages: list[Message], now: float) -> list[Message]:
    return [m for m in messages if m.read_at is None and now < m.at + LIFE_S]


def send(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    now, sent = parts.state.now, parts.state.desk.messages
    earlier, name = sent.get(order.vehicle, []), parts.id_for(order)
    if any(message.id == name for message in earlier):
        raise Rejection("duplicate")
    if len(unread(earlier, now)) >= MOST_UNREAD:
        raise Rejection("too_many_unread")
    if not earlier:
        need_room(len(sent), MOST_VEHICLES)
    message = Message(name, order.text, by=order.by, at=now)
    sent.pop(order.vehicle, None)
    sent[order.vehicle] = [*earlier, message][-MOST_KEPT:]
    return parts.logged(replace(order, id=name))


def read(parts: Parts, order: Action, outcome: Outcome) -> None:
    """The driver's receipt. It shows on the message, so the log does without it."""
    for message in parts.state.desk.messages.get(order.vehicle, ()):
        if message.id == order.id:
            if message.read_at is not None:
                raise Rejection("duplicate")
            message.read_at = parts.state.now
            return
    raise Rejection("not_standing")
