"""A trip that the timetable lacks cannot be held, but the next bus is spaced behind it."""

from controller.engine.network.lines import Network
from controller.engine.observe.calls import record_call
from controller.engine.observe.fleet import nameless_vehicle
from controller.engine.state.memory import State
from controller.engine.state.runs import Call
from feeds.events import Event


def note_extra_bus(network: Network, state: State, event: Event) -> None:
    if event.type != "departure" or event.route not in network.controls:
        return
    points = {
        course.points[index]
        for course in network.route_courses(event.route)
        for index in course.by_stop.get(event.stop, ())
        if index in course.points
    }
    if len(points) == 1:
        point, key, time = points.pop(), (0, event.trip, 0), event.time
        if all(call.key != key for call in state.calls.get(point, ())):
            record_call(
                state, point, Call(key, time, time, time, event.vehicle or nameless_vehicle(key))
            )
