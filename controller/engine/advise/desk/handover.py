"""What people leave for each other: notes, messages to drivers, and who has taken which alert."""

from msgspec.structs import replace

from controller.engine.advise.desk.parts import Parts, need_room
from controller.engine.orders import LeaveNote, ReadMessage, SendMessage, Take
from controller.engine.state.desk import Message, Signed
from feeds.events import Rejection

MOST_NOTES = 100
MOST_UNREAD = 5
MOST_MESSAGES = 10
MOST_VEHICLES = 10_000
MESSAGE_LIFE_S = 4 * 3600
"""An older message is likely to be read by another driver than the one that it was meant for."""


def note(parts: Parts, order: LeaveNote) -> None:
    need_room(len(parts.state.desk.notes), MOST_NOTES)
    parts.stand(parts.state.desk.notes, parts.line.id)


def take(parts: Parts, order: Take) -> None:
    taken = parts.state.desk.taken
    new = tuple(alert for alert in order.alerts if alert not in taken)
    if not new:
        raise Rejection("already_taken")
    taken.update(dict.fromkeys(new, Signed(by=parts.line.by, at=parts.state.now)))
    parts.line.order = replace(order, alerts=new)


def unread(messages: list[Message], now: float) -> list[Message]:
    return [m for m in messages if m.read_at is None and now < m.at + MESSAGE_LIFE_S]


def send(parts: Parts, order: SendMessage) -> None:
    now, sent = parts.state.now, parts.state.desk.messages
    earlier = sent.get(order.vehicle, [])
    if len(unread(earlier, now)) >= MOST_UNREAD:
        raise Rejection("too_many_unread")
    if not earlier:
        need_room(len(sent), MOST_VEHICLES)
    message = Message(parts.line.id, order.text, by=parts.line.by, at=now)
    sent.pop(order.vehicle, None)
    sent[order.vehicle] = [*earlier, message][-MOST_MESSAGES:]


def read(parts: Parts, order: ReadMessage) -> None:
    for message in parts.state.desk.messages.get(order.vehicle, ()):
        if message.id == order.id:
            if message.read_at is not None:
                raise Rejection("duplicate")
            message.read_at = parts.state.now
            return
    raise Rejection("not_standing")
