"""What people tell the engine: dispatchers' orders and drivers' answers."""

from collections.abc import Callable

from controller.engine.advise.commands import Adviser
from controller.engine.advise.desk import (
    answers,
    assignments,
    closures,
    connections,
    exclusions,
    handover,
    holds,
    messages,
    routes,
    trips,
)
from controller.engine.advise.desk.parts import Parts
from controller.engine.advise.reactions import Reactions
from controller.engine.messages import Action, Logged, OrderType, Outcome
from controller.engine.network.schedule import Schedule
from controller.engine.observe.observer import Observer
from controller.engine.state.memory import State
from feeds.events import Event

TAKEN_BY: dict[OrderType, Callable[[Parts, Action, Outcome], Logged | None]] = {
    "release": holds.release,
    "extend": holds.hold,
    "hold": holds.hold,
    "exclude": exclusions.exclude,
    "include": exclusions.include,
    "assign": assignments.assign,
    "message": messages.send,
    "read": messages.read,
    "cancel": trips.cancel,
    "turn_short": trips.turn_short,
    "restore": trips.restore,
    "protect": connections.choose,
    "drop": connections.choose,
    "reset": connections.choose,
    "close": closures.close,
    "reopen": closures.reopen,
    "off": routes.switch,
    "pause": routes.switch,
    "shadow": routes.switch,
    "live": routes.switch,
    "resume": routes.switch,
    "note": handover.note,
    "erase": handover.erase,
    "take": handover.take,
}
"""Each raises Rejected before it changes anything, or returns its line for the log."""


class Orders:
    def __init__(
        self, schedule: Schedule, state: State, observer: Observer, adviser: Adviser
    ) -> None:
        self._parts = Parts(schedule, state, observer, adviser, Reactions(state, adviser))

    def take(self, action: Action, outcome: Outcome) -> None:
        state = self._parts.state
        outcome.logged = TAKEN_BY[action.type](self._parts, action, outcome)
        if outcome.logged is not None:
            state.desk.log.append(outcome.logged)
        handover.forget_old(state.desk, state.now)

    def acknowledge(self, event: Event, outcome: Outcome) -> None:
        answers.acknowledge(self._parts, event, outcome)
        handover.forget_old(self._parts.state.desk, self._parts.state.now)

    def follow_modes(self, outcome: Outcome) -> None:
        routes.follow_modes(self._parts, outcome)

    def tick(self, outcome: Outcome) -> None:
        closures.tick(self._parts, outcome)
