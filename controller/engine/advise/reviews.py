"""When a hold is decided again: once a minute, and on news of a feeder that could change it."""

import math
from collections.abc import Iterator
from heapq import heappop, heappush

from controller.engine.decide.transfers import Prospect, counted_on
from controller.engine.network.schedule import Key, Schedule
from controller.engine.predict.forecaster import Forecaster
from controller.engine.state.memory import State, Watch
from controller.engine.state.runs import Run
from controller.engine.state.visits import Visit

EVERY_S = 60
LEAST_NOTICE_S = 15
"""The last look comes at least this long before the bus leaves, so that a change reaches it."""
LAST_CHANCE_CHANGE_S = 5
"""A change this small still counts if no review will come before the bus leaves."""
SAFE_SIGMAS = 2
"""A feeder this far ahead of the bus's published time needs no wait, whatever it has gained."""


def plan_review(state: State, visit: Visit, depart_at: int) -> None:
    """The second comes from the command's id, so that a pulse's holds do not fall due together."""
    notice_s = LEAST_NOTICE_S + int(visit.id[:4], 16) % (EVERY_S - LEAST_NOTICE_S)
    now = int(state.now)
    at = now + 1 + (depart_at - notice_s - now - 1) % EVERY_S
    if state.holding.get(visit.vehicle) != at:
        state.holding[visit.vehicle] = at
        heappush(state.reviews, (at, visit.vehicle))


def due_reviews(state: State) -> Iterator[Visit]:
    while state.reviews and state.reviews[0][0] <= state.now:
        at, vehicle = heappop(state.reviews)
        if state.holding.get(vehicle) == at:
            yield state.visits[vehicle]


def watch(state: State, visit: Visit, prospects: list[Prospect]) -> None:
    """Note the journeys whose news may reopen this hold, and what was expected of each."""
    watching: dict[Key, Watch] = {}
    awaiting: list[Key] = []
    for prospect in prospects:
        if not prospect.arrived:
            planned, key = prospect.planned, prospect.planned.journey.key
            expected = Watch(key, planned.visit, planned.walk_s, prospect.ready_at)
            watching[key] = watching[prospect.carrier or key] = expected
            if prospect.awaited:
                awaiting.append(prospect.carrier or key)
    for key in visit.watching:
        if key not in watching:
            del state.watchers[key][visit.vehicle]
            if not state.watchers[key]:
                del state.watchers[key]
    for key, expected in watching.items():
        state.watchers.setdefault(key, {})[visit.vehicle] = expected
    visit.watching, visit.awaiting = tuple(watching), tuple(awaiting)


def is_last_chance(state: State, visit: Visit) -> bool:
    return visit.command is not None and visit.command.depart_at <= state.holding.get(
        visit.vehicle, 0
    )


def has_moved(
    schedule: Schedule, state: State, forecaster: Forecaster, visit: Visit, key: Key
) -> bool:
    """Whether what is now known of a watched journey could change this hold."""
    was = state.watchers[key][visit.vehicle]
    if was is None or visit.frozen or was.feeder[1] not in schedule.network.timetable.trips:
        return True
    spread_s = 0.0
    if run := _run_if_in(state, was):
        if was.ready_at is None or key == _last_awaited(state, visit):
            return True
        ready_at = run.arrived_at + was.walk_s
    else:
        forecast = forecaster.of(schedule.journey(was.feeder))
        if (
            forecast is None
            or not state.sets_down(was.feeder, was.visit)
            or not counted_on(forecast, was.visit)
        ):
            return was.ready_at is not None
        # A bus that has gone on to its next trip must be watched under that name.
        if was.ready_at is None or (
            forecast.carrier and forecast.carrier.key not in visit.watching
        ):
            return True
        expected = forecast.at(was.visit)
        ready_at, spread_s = expected.arrives_at + was.walk_s, math.sqrt(expected.variance)
    if max(ready_at, was.ready_at) + SAFE_SIGMAS * spread_s <= visit.earliest_at:
        return False
    least_s = (
        LAST_CHANCE_CHANGE_S if is_last_chance(state, visit) else schedule.network.limits.revise_s
    )
    return abs(ready_at - was.ready_at) >= least_s


def tick_off(state: State, visit: Visit, key: Key) -> Key | None:
    """An awaited journey has brought its feeder in, and the hold goes on. Returns that feeder."""
    was = state.watchers[key][visit.vehicle]
    if was is None or key not in visit.awaiting or not _run_if_in(state, was):
        return None
    visit.awaiting = tuple(other for other in visit.awaiting if other != key)
    return was.feeder


def _run_if_in(state: State, was: Watch) -> Run | None:
    """The feeder's run, once it has reached the stop where its riders change."""
    run = state.run_of(was.feeder)
    return run if run is not None and run.index >= was.visit else None


def _last_awaited(state: State, visit: Visit) -> Key | None:
    def expected_at(key: Key) -> float:
        was = state.watchers[key][visit.vehicle]
        return (was and was.ready_at) or 0.0

    return max(visit.awaiting, key=expected_at, default=None)
