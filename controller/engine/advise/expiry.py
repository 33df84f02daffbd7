"""Letting go of advice and trips whose time is over."""

from controller.engine.advise.commands import Adviser
from controller.engine.advise.reactions import Reactions
from controller.engine.messages import Outcome
from controller.engine.network.schedule import Key
from controller.engine.observe.changes import Seen
from controller.engine.observe.observer import Observer
from controller.engine.observe.plausibility import FLAG_LIFE_S
from controller.engine.state.memory import Due, State


class Expiry:
    def __init__(self, state: State, adviser: Adviser, observer: Observer) -> None:
        self._state = state
        self._adviser = adviser
        self._fleet = observer.fleet
        self._identifier = observer.identifier
        self._notices = observer.notices

    def sweep(self, due: Due, outcome: Outcome) -> None:
        state, now = self._state, self._state.now
        for vehicle in due.visits:
            visit = state.visits.get(vehicle)
            if visit is not None and visit.command is not None and visit.command.expires_at <= now:
                self._adviser.close(visit, "expired", outcome)
        for key, vehicle in due.runs:
            if (key, vehicle) in state.runs:
                self._forget_run(key, vehicle, outcome)
        for key in due.journeys:
            state.cancellations.pop(key, None)
            state.predictions.pop(key, None)
        seen = Seen(outcome.records)
        for name in due.notices:
            self._notices.review(name, seen)
        Reactions(state, self._adviser).follow(seen.changes, outcome)
        for vehicle in due.vehicles:
            self._identifier.expire(vehicle)
            if flag := state.flags.get(vehicle):
                if flag.time + FLAG_LIFE_S <= now:
                    del state.flags[vehicle]
                else:
                    state.due_at(flag.time + FLAG_LIFE_S).vehicles.append(vehicle)

    def _forget_run(self, key: Key, vehicle: str, outcome: Outcome) -> None:
        state = self._state
        visit = state.visits.get(vehicle)
        if visit is not None and visit.key == key:
            if visit.command is not None and visit.command.expires_at > state.now:
                state.due_at(visit.command.expires_at).runs.append((key, vehicle))
                return
            self._adviser.close(visit, "expired", outcome)
        self._fleet.remove(key, vehicle)
