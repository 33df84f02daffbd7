"""What the next shift needs: the notes, every order still in force, and messages to drivers."""

from collections.abc import Iterator
from itertools import islice

from msgspec import to_builtins

from controller.engine.advise.desk.messages import LIFE_S
from controller.engine.core import Engine
from controller.engine.messages import Logged
from controller.engine.network.schedule import Key
from controller.engine.state.desk import Message
from controller.outputs.names import time_of_day
from controller.report.figures import span
from controller.web.pacing import Steps
from controller.web.responses.common import as_run
from controller.web.responses.desk import Handover, SentMessage, ShiftNote, StandingOrder
from controller.web.views.log import describe, scope, stretch

MOST_MESSAGES = 30
MODES = {"off": "Off", "paused": "Paused", "shadow": "Shadow", "live": "On"}
ENDED_BY = {"cancel": "restore", "turn_short": "restore", "protect": "reset", "drop": "reset"}


def handover(engine: Engine, now: float) -> Steps[Handover]:
    desk = engine.state.desk
    standing = [*_modes(engine), *_closures(engine), *_buses(engine)]
    standing += yield from _trips(engine, now)
    latest = islice(reversed(desk.messages.items()), MOST_MESSAGES)
    sent = [sent_message(vehicle, each, now) for vehicle, kept in latest for each in kept]
    return Handover(
        [ShiftNote(name, note.text, note.by, note.at) for name, note in desk.notes.items()],
        standing,
        sorted(sent, key=lambda message: -message.at)[:MOST_MESSAGES],
    )


def sent_message(vehicle: str, message: Message, now: float) -> SentMessage:
    lapsed = message.read_at is None and now >= message.at + LIFE_S
    return SentMessage(vehicle, message.text, message.by, message.at, message.read_at, lapsed)


def _modes(engine: Engine) -> Iterator[StandingOrder]:
    given = {each.order.route: each for each in engine.state.desk.log if _sets_a_mode(each)}
    for route, mode in engine.state.modes.items():
        if mode is None or (route and route not in engine.network.controls):
            continue
        by, at = (given[route].order.by, given[route].at) if route in given else ("", None)
        undo = {"type": "resume", "route": route} if route else {"type": "resume"}
        yield StandingOrder(f"{MODES[mode]} for {scope(engine, route)}", by, at, {**undo})


def _sets_a_mode(logged: Logged) -> bool:
    return logged.order.type in ("off", "pause", "shadow", "live", "resume")


def _closures(engine: Engine) -> Iterator[StandingOrder]:
    for name, closure in engine.state.desk.closures.items():
        text = (
            f"{stretch(engine, closure.stops)} closed for {scope(engine, closure.route)}, "
            f"until {time_of_day(engine, closure.until)}"
        )
        yield StandingOrder(text, closure.by, closure.at, {"type": "reopen", "id": name})


def _buses(engine: Engine) -> Iterator[StandingOrder]:
    for vehicle, signed in engine.state.desk.excluded.items():
        text = f"Bus {vehicle} is out of control"
        yield StandingOrder(text, signed.by, signed.at, {"type": "include", "vehicle": vehicle})
    for vehicle, (seconds, by, _) in engine.state.promised.items():
        text = f"Bus {vehicle} is to hold for {span(seconds)} at its next checkpoint"
        yield StandingOrder(text, by, None, {"type": "release", "vehicle": vehicle})


def _trips(engine: Engine, now: float) -> Steps[list[StandingOrder]]:
    """The log tells dispatchers' cancellations from the feed's, and has the words for them."""
    latest: dict[tuple[Key, str], Logged] = {}
    for logged in engine.state.desk.log:
        order = logged.order
        if order.type in (*ENDED_BY, *ENDED_BY.values()) and order.service_date:
            key = order.service_date.toordinal(), order.trip, order.start_s or 0
            latest[key, order.feeder] = logged
    standing = []
    for (key, feeder), logged in latest.items():
        if logged.order.type in ENDED_BY and _in_force(engine, key, feeder, now):
            undo: dict[str, str | int] = {"type": ENDED_BY[logged.order.type]}
            undo |= to_builtins(as_run(key))
            if feeder:
                undo |= {"feeder": feeder, "stop": logged.order.stop}
            given = describe(engine, logged)
            standing.append(StandingOrder(given.text, given.by, given.at, undo))
        yield
    return standing


def _in_force(engine: Engine, key: Key, feeder: str, now: float) -> bool:
    state, trip = engine.state, engine.network.timetable.trips.get(key[1])
    if trip is None or trip.route not in engine.network.controls:
        return False
    if not feeder:
        return key in state.cancellations and state.cancellations[key].from_index is not None
    run, journey = state.run_of(key), engine.schedule.journey(key)
    return any(
        choice.feeder[1] == feeder
        and (run is None or run.index <= choice.index)
        and now < journey.departure(choice.index) + engine.network.limits.max_dispatcher_hold_s
        for choice in state.desk.choices.get(key, ())
    )
