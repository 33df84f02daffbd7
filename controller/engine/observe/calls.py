"""The last few buses at each checkpoint, in the order in which they really came."""

from controller.engine.network.schedule import Journey
from controller.engine.observe.matching import SHORTEST_LAP_S
from controller.engine.state.memory import State
from controller.engine.state.runs import Call, Run

CALLS_KEPT = 8
"""More than the five leaders that a kernel can reach."""


def order_time(journey: Journey, run: Run, visit: int, arrived_at: float) -> float:
    """What puts buses in order at a checkpoint. Layover does not make a bus a leader."""
    return arrived_at if visit else max(arrived_at, journey.base + run.shift_s)


def record_call(state: State, point: str, call: Call) -> None:
    calls = state.calls.get(point)
    if calls is None:
        calls = state.calls[point] = []
    for i, other in enumerate(calls):
        if other.vehicle == call.vehicle and abs(call.order_at - other.leaves_at) < SHORTEST_LAP_S:
            # One stop of one bus, under two trips' names.
            del calls[i]
            break
    place = len(calls)
    while place and calls[place - 1].order_at > call.order_at:
        place -= 1
    calls.insert(place, call)
    if len(calls) > CALLS_KEPT:
        del calls[0]


def note_call(
    state: State, journey: Journey, run: Run, left: bool, time: float, leaves_at: float
) -> None:
    """The bus has reached or `left` the checkpoint that its run is at."""
    index, point = run.index, journey.course.points[run.index]
    call = own_call(state, point, journey)
    if call is None:
        order_at, slot_at = (
            order_time(journey, run, index, time),
            journey.departure(index) + run.shift_s,
        )
        record_call(state, point, Call(run.key, order_at, leaves_at, slot_at, run.vehicle))
        return
    call.leaves_at, call.vehicle = leaves_at, run.vehicle
    if index == 0 and left:
        call.order_at = leaves_at
        state.calls[point].sort(key=lambda other: other.order_at)


def own_call(state: State, point: str, journey: Journey) -> Call | None:
    for call in reversed(state.calls.get(point, ())):
        if call.key == journey.key:
            return call
    return None


def last_before(state: State, point: str, run: Run, order_at: float) -> Call | None:
    """The bus that came last before this one."""
    for call in reversed(state.calls.get(point, ())):
        if call.order_at <= order_at and call.key != run.key and call.vehicle != run.vehicle:
            return call
    return None


def forget_call(state: State, point: str, run: Run) -> None:
    calls = state.calls.get(point, [])
    calls[:] = [call for call in calls if (call.key, call.vehicle) != (run.key, run.vehicle)]
