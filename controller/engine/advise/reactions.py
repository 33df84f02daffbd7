"""What each change in the street means for the advice that drivers have."""

from collections.abc import Collection

from controller.engine.advise.commands import Adviser
from controller.engine.messages import Outcome
from controller.engine.network.schedule import Key
from controller.engine.observe.changes import AtStop, Cancelled, Change, Elsewhere, Nearing, News
from controller.engine.state.memory import State


class Reactions:
    def __init__(self, state: State, adviser: Adviser) -> None:
        self._state = state
        self._adviser = adviser

    def follow(self, changes: list[Change], outcome: Outcome) -> None:
        state, adviser = self._state, self._adviser
        cancelled: dict[Key, None] = {}
        for change in changes:
            if type(change) is AtStop:
                self._at_stop(change, outcome)
            elif type(change) is News:
                adviser.tell_watchers(change.key, outcome)
            elif type(change) is Nearing:
                if change.run.vehicle not in state.visits:
                    journey, run = change.journey, change.run
                    adviser.open(journey, run, change.index, change.due_at, outcome, ahead=True)
            elif type(change) is Elsewhere:
                visit = state.visits.get(change.vehicle)
                if visit is not None and visit.key != change.now_on:
                    adviser.close(visit, change.cause, outcome)
            elif type(change) is Cancelled:
                cancelled[change.journey.key] = None
        if cancelled:
            self._cancelled(cancelled, outcome)

    def _at_stop(self, stop: AtStop, outcome: Outcome) -> None:
        adviser, run, index = self._adviser, stop.run, stop.index
        visit = self._state.visits.get(run.vehicle)
        if visit is not None and visit.key != run.key:
            # Advice for the next trip stands for as long as the bus is at the end of this one.
            if index < stop.journey.course.last or visit.index or visit.frozen:
                adviser.close(visit, "left", outcome)
        elif visit is not None:
            leaves_here = stop.kind == "departure" and visit.index == index
            if leaves_here or visit.index < index:
                adviser.close(visit, "left", outcome, stop.time if leaves_here else None)
        if stop.still_there and stop.kind == "arrival":
            adviser.make_way(stop.journey.trip.pattern.stops[index], outcome)
            if index in stop.journey.course.points:
                adviser.open(stop.journey, run, index, stop.time, outcome)
        if stop.kind == "departure" and index == 0 and index in stop.journey.course.points:
            self._left_terminal(stop.journey.course.points[index], outcome)
        if run.key in self._state.watchers:
            adviser.tell_watchers(run.key, outcome)

    def _left_terminal(self, point: str, outcome: Outcome) -> None:
        """The buses that are waiting to start are spaced from the one that has just gone."""
        state = self._state
        for call in list(state.calls.get(point, ())):
            if call.vehicle in state.holding and state.visits[call.vehicle].key == call.key:
                self._adviser.reconsider(state.visits[call.vehicle], outcome)

    def _cancelled(self, keys: Collection[Key], outcome: Outcome) -> None:
        """All at once, since closing a stop cancels a visit of hundreds of journeys."""
        state = self._state
        for visit in [state.visits[v] for v in state.holding if state.visits[v].key in keys]:
            if state.dropped(visit.key, visit.index):
                self._adviser.close(visit, "withdrawn", outcome)
            else:
                # The driver's OK was given before the trip changed.
                visit.acknowledged = False
                self._adviser.reconsider(visit, outcome)
        for key in keys:
            self._adviser.tell_watchers(key, outcome)
