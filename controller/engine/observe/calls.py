"""The last few buses at each checkpoint, in the order in which they really came."""

from controller.engine.network.lines import Network
from controller.engine.network.schedule import Journey
from controller.engine.observe.fleet import nameless_vehicle
from controller.engine.observe.matching import SHORTEST_LAP_S
from controller.engine.state.memory import State
from controller.engine.state.runs import Call, Run
from feeds.events import SIGHTINGS, Event

CALLS_KEPT = 8
"""More than the five leaders that a kernel can reach."""


def order_time(journey: Journey, run: Run, visit: int, arrived_at: float) -> float:
    """The time that orders buses at a checkpoint: the arrival or, at a terminal, the start.

    Otherwise a bus that came early to its layover would count as ahead of those due out first.
    """
    return arrived_at if visit else max(arrived_at, journey.base + run.shift_s)


def record_call(state: State, point: str, call: Call) -> None:
    calls = state.calls.get(point)
    if calls is None:
        calls = state.calls[point] = []
    for i, other in enumerate(calls):
        if other.vehicle == call.vehicle and abs(call.order_at - other.leaves_at) < SHORTEST_LAP_S:
            # The same call, reported again under another trip's id.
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
        order_at = order_time(journey, run, index, time)
        slot_at = journey.departure(index) + run.shift_s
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


def note_extra_bus(network: Network, state: State, event: Event) -> bool:
    """A trip that the timetable lacks cannot be held, but the next bus is spaced behind it.

    Returns whether the event shows it at a checkpoint, or leaving one.
    """
    if event.type not in SIGHTINGS or event.route not in network.controls:
        return False
    # With no path to follow it on, it has left a stop when it names the next.
    onward = event.type == "position" and not event.at_stop
    visits = (
        (course, course.visit[index - 1] if onward else index)
        for course in network.route_courses(event.route)
        if event.direction in (None, course.trips[0].direction)
        for index in course.by_stop.get(event.stop, ())
        if index or not onward
    )
    points = {course.points[index] for course, index in visits if index in course.points}
    if len(points) != 1:
        return False
    point, key, time = points.pop(), (0, event.trip, 0), event.time
    call = next((call for call in state.calls.get(point, ()) if call.key == key), None)
    if call is None:
        record_call(
            state, point, Call(key, time, time, time, event.vehicle or nameless_vehicle(key))
        )
    elif not onward:
        call.leaves_at = max(call.leaves_at, time)
    return True
