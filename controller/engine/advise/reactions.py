"""What each change in the street, and the passing of time, means for drivers' advice."""

from collections.abc import Collection

from controller.engine.advise.commands import Adviser
from controller.engine.messages import Outcome
from controller.engine.network.schedule import Key
from controller.engine.observe.changes import (
    AtStop,
    Cancelled,
    Change,
    Elsewhere,
    Nearing,
    News,
    Seen,
)
from controller.engine.observe.observer import Observer
from controller.engine.observe.plausibility import FLAG_LIFE_S
from controller.engine.state.memory import Due


def follow(adviser: Adviser, changes: list[Change], outcome: Outcome) -> None:
    state = adviser.state
    cancelled: dict[Key, None] = {}
    for change in changes:
        if type(change) is AtStop:
            _at_stop(adviser, change, outcome)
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
        _cancelled(adviser, cancelled, outcome)


def sweep(adviser: Adviser, observer: Observer, due: Due, outcome: Outcome) -> None:
    """Let go of the advice, trips and buses whose time is over."""
    state, now = adviser.state, adviser.state.now
    for vehicle in due.visits:
        visit = state.visits.get(vehicle)
        if visit is not None and visit.command is not None and visit.command.expires_at <= now:
            adviser.close(visit, "expired", outcome)
    for key, vehicle in due.runs:
        if (key, vehicle) not in state.runs:
            continue
        visit = state.visits.get(vehicle)
        if visit is not None and visit.key == key:
            if visit.command is not None and visit.command.expires_at > now:
                state.due_at(visit.command.expires_at).runs.append((key, vehicle))
                continue
            adviser.close(visit, "expired", outcome)
        observer.fleet.remove(key, vehicle)
    for key in due.journeys:
        state.cancellations.pop(key, None)
        state.predictions.pop(key, None)
    seen = Seen(outcome.records)
    for name in due.notices:
        observer.notices.review(name, seen)
    follow(adviser, seen.changes, outcome)
    for vehicle in due.vehicles:
        observer.identifier.expire(vehicle)
        if flag := state.flags.get(vehicle):
            if flag.time + FLAG_LIFE_S <= now:
                del state.flags[vehicle]
            else:
                state.due_at(flag.time + FLAG_LIFE_S).vehicles.append(vehicle)


def _at_stop(adviser: Adviser, stop: AtStop, outcome: Outcome) -> None:
    run, index = stop.run, stop.index
    visit = adviser.state.visits.get(run.vehicle)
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
        if index in stop.journey.course.points and not adviser.state.dropped(run.key, index):
            adviser.open(stop.journey, run, index, stop.time, outcome)
    if stop.kind == "departure" and index == 0 and index in stop.journey.course.points:
        _left_terminal(adviser, stop.journey.course.points[index], outcome)
    if run.key in adviser.state.watchers:
        adviser.tell_watchers(run.key, outcome)


def _left_terminal(adviser: Adviser, point: str, outcome: Outcome) -> None:
    """The buses that are waiting to start are spaced from the one that has just gone."""
    state = adviser.state
    for call in list(state.calls.get(point, ())):
        if call.vehicle in state.holding and state.visits[call.vehicle].key == call.key:
            adviser.reconsider(state.visits[call.vehicle], outcome)


def _cancelled(adviser: Adviser, keys: Collection[Key], outcome: Outcome) -> None:
    """All at once, since closing a stop cancels a visit of hundreds of journeys."""
    state = adviser.state
    for visit in [state.visits[v] for v in state.holding if state.visits[v].key in keys]:
        if state.dropped(visit.key, visit.index):
            adviser.close(visit, "withdrawn", outcome)
        else:
            # The driver's OK was given before the trip changed.
            visit.acknowledged = False
            adviser.reconsider(visit, outcome)
    for key in keys:
        adviser.tell_watchers(key, outcome)
