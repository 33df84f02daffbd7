"""A trip that the timetable lacks cannot be held, but the next bus is spaced behind it."""

from controller.engine.network.lines import Network
from controller.engine.observe.calls import record_call
from controller.engine.observe.fleet import nameless_vehicle
from controller.engine.state.memory import State
from controller.engine.state.runs import Call
from feeds.events import SIGHTINGS, Event


def note_extra_bus(network: Network, state: State, event: Event) -> bool:
    """Whether the event shows it at a checkpoint, or leaving one."""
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
