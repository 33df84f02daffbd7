"""What the next shift needs: the notes, every order that stands, and messages to drivers."""

from itertools import islice
from typing import Literal

from controller.engine.advise.desk.handover import MESSAGE_LIFE_S
from controller.engine.core import Engine
from controller.engine.orders import LeaveNote, Logged, PeriodOrder, Resume, Switch
from controller.engine.state.desk import Message
from controller.outputs.names import route_name
from controller.web.pacing import Steps
from controller.web.responses.desk import Handover, SentMessage, ShiftNote, StandingOrder
from controller.web.views.log import phrase, scope

MOST_MESSAGES = 30
MODE_NAMES = {"off": "Off", "shadow": "Shadow", "live": "On"}
STANDING = {
    "close": "{stops} closed for {scope}, {period}",
    "exclude": "Bus {vehicle} is out of control",
    "hold": "Bus {vehicle} is to hold for {length} at its next checkpoint",
}
"""The others stand in the log's words."""


def handover(engine: Engine, now: float) -> Steps[Handover]:
    desk, notes, standing = engine.state.desk, [], []
    for line in sorted(desk.standing(), key=lambda line: line.number):
        if isinstance(line.order, LeaveNote):
            notes.append(ShiftNote(line.id, line.order.text, line.by, line.at))
        elif not isinstance(line.order, Resume) and engine.in_force.ends_at(line) > now:
            standing.append(standing_order(engine, line, now))
        yield
    latest = islice(reversed(desk.messages.items()), MOST_MESSAGES)
    sent = [sent_message(vehicle, each, now) for vehicle, kept in latest for each in kept]
    return Handover(notes, standing, sorted(sent, key=lambda message: -message.at)[:MOST_MESSAGES])


def standing_order(engine: Engine, line: Logged, now: float) -> StandingOrder:
    status, text = _status(engine, line, now), _words(engine, line)
    return StandingOrder(status, text, line.by, line.at, {"type": "undo", "id": line.id})


def sent_message(vehicle: str, message: Message, now: float) -> SentMessage:
    lapsed = message.read_at is None and now >= message.at + MESSAGE_LIFE_S
    return SentMessage(vehicle, message.text, message.by, message.at, message.read_at, lapsed)


def _status(engine: Engine, line: Logged, now: float) -> Literal["in_force", "planned", "unfit"]:
    if not engine.in_force.fits(line):
        return "unfit"
    if isinstance(line.order, PeriodOrder) and line.order.has_period:
        spell = next(line.order.spells(line.at, engine.network.timetable.zone, now), None)
        return "in_force" if spell and spell[0] <= now else "planned"
    return "in_force"


def _words(engine: Engine, line: Logged) -> str:
    order, desk, controls = line.order, engine.state.desk, engine.network.controls
    if not isinstance(order, Switch):
        return phrase(engine, line, order, STANDING.get(order.type, ""))
    words = f"{MODE_NAMES[order.type]} for {scope(engine, order.route)}"
    modes = {route: engine.adviser.mode(route) for route in desk.modes if route in controls}
    others = {route: MODE_NAMES[mode] for route, mode in modes.items() if mode != order.type}
    if order.route in others:
        return f"{words}, once “{others[order.route]}” for all routes is ended"
    if others and not order.route:
        named = (f"route {route_name(engine, route)} ({mode})" for route, mode in others.items())
        return f"{words} except {', '.join(named)}"
    return words
