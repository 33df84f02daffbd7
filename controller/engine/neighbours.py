"""The buses ahead of and behind a bus at a checkpoint, in the order in which they really come."""

from controller.engine.forecast import Forecaster
from controller.engine.schedule import Journey, Schedule
from controller.engine.slots import Slot
from controller.engine.state import Call, State

CALLS_KEPT = 8
OVERTAKEN = 3
"""How many journeys due earlier may still be behind this one."""
LOST_LEADER_HEADWAYS = 4
UNHEARD_START_S = 120
"""A journey that is this late in making its first report is not counted on."""


def record_call(state: State, point: str, call: Call) -> None:
    calls = state.calls.get(point)
    if calls is None:
        calls = state.calls[point] = []
    place = len(calls)
    while place and calls[place - 1].order_at > call.order_at:
        place -= 1
    calls.insert(place, call)
    if len(calls) > CALLS_KEPT:
        del calls[0]


def own_call(state: State, point: str, journey: Journey) -> Call | None:
    for call in reversed(state.calls.get(point, ())):
        if call.key == journey.key:
            return call
    return None


def last_before(state: State, point: str, journey: Journey, order_at: float) -> Call | None:
    """The bus that came last before this one."""
    for call in reversed(state.calls.get(point, ())):
        if call.order_at <= order_at and call.key != journey.key:
            return call
    return None


class Neighbours:
    def __init__(self, schedule: Schedule, state: State, forecaster: Forecaster) -> None:
        self._schedule = schedule
        self._state = state
        self._forecaster = forecaster

    def around(
        self, journey: Journey, visit: int, slot: Slot, order_at: float, wanted: int
    ) -> tuple[list[Call], list[Call]]:
        """The leaders and up to `wanted` followers, nearest first. Followers are forecasts."""
        point = journey.course.points[visit]
        oldest = order_at - LOST_LEADER_HEADWAYS * max(slot.usual_s or 0, slot.before_s or 0, 150)
        leaders, followers, passed_self = [], [], False
        for call in self._state.calls.get(point, ()):
            if call.key == journey.key:
                passed_self = True
            elif call.order_at > order_at or (passed_self and call.order_at == order_at):
                followers.append(call)
            elif call.leaves_at >= oldest:
                leaders.append(call)
        if wanted:
            for call in self._coming(journey, point, slot, wanted):
                # At a terminal, a bus still on its way in may be due out before this one.
                (leaders if call.order_at < order_at else followers).append(call)
        leaders.sort(key=_order)
        followers.sort(key=_order)
        return leaders[::-1], followers[:wanted]

    def _coming(self, journey: Journey, point: str, slot: Slot, wanted: int) -> list[Call]:
        state, now = self._state, self._state.now
        board = self._schedule.departures(journey, point)
        if journey.headway_s:
            out = state.unscheduled.get(journey.course.line, ())
            others = [self._schedule.journey(key) for key in out]
        else:
            others = board.journeys[max(slot.place - OVERTAKEN, 0) : slot.place + wanted + 5]
        coming: list[Call] = []
        for other in others:
            visit = other.course.visit_of.get(point)
            if visit is None or other.key == journey.key:
                continue
            run = state.run_of(other.key)
            if (run is not None and run.index >= visit) or state.dropped(other.key, visit):
                continue
            due = other.departure(visit)
            if len(coming) >= wanted and due - (slot.usual_s or 0) > max(map(_order, coming)) - 1:
                break
            forecast = self._forecaster.arrival(other, visit, now)
            if forecast is None or (
                forecast.carrier is None and now > other.base + UNHEARD_START_S
            ):
                continue
            # A bus that should have been heard from by now is at least that much later.
            arrives_at = max(forecast.at + max(now - forecast.report_at, 0), now)
            leaves_at = arrives_at + self._forecaster.dwell_s(other, visit)
            if visit == 0:
                arrives_at = leaves_at = max(arrives_at, due)
            coming.append(Call(other.key, arrives_at, leaves_at, due))
        if journey.headway_s:
            coming += self._not_yet_out(journey, point, slot, others, wanted - len(coming))
        return coming

    def _not_yet_out(
        self, journey: Journey, point: str, slot: Slot, out: list[Journey], count: int
    ) -> list[Call]:
        """Frequency-based runs that have still to start, a headway apart."""
        visit, headway_s = journey.course.visit_of[point], slot.usual_s or journey.headway_s
        bases = [other.base for other in out if point in other.course.visit_of]
        start = max(max(bases, default=journey.base) + headway_s, self._state.now)
        service_ends = (
            journey.base - journey.key[2] + max(f.end_s for f in journey.trip.frequencies)
        )
        forecast = self._forecaster.usual_running_s(journey, visit)
        calls = []
        for later in range(count):
            if (base := start + later * headway_s) < service_ends:
                due = base + journey.departure(visit) - journey.base
                leaves_at = base + forecast + self._forecaster.dwell_s(journey, visit)
                calls.append(Call(journey.key, base + forecast, leaves_at, due))
        return calls


def _order(call: Call) -> float:
    return call.order_at
