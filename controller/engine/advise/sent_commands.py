"""Standing by advice that a driver was really given, where this engine would have said otherwise.

That happens when a journal's tail is run again by another release, or with another timetable.
"""

from controller.engine.advise.commands import Adviser
from controller.engine.advise.reviews import plan_review
from controller.engine.messages import Command, Outcome
from controller.engine.network.schedule import Schedule
from controller.engine.state.memory import State
from controller.engine.state.visits import Visit


def stand_by(schedule: Schedule, state: State, adviser: Adviser, command: Command) -> bool:
    """Make this the vehicle's standing command. False if the bus is no longer on that trip."""
    visit = state.visits.get(command.vehicle)
    if visit is None or visit.id != command.id:
        if visit is not None:
            adviser.close(visit, "withdrawn", Outcome())
        if (visit := _reopened(schedule, state, command)) is None:
            return False
        state.visits[command.vehicle] = visit
    visit.command, visit.revision = command, command.revision
    # A wait for a feeder must still end when the feeder comes, and an order can still be changed.
    visit.frozen = visit.frozen or command.reason not in ("transfer", "dispatcher")
    state.due_at(command.expires_at).visits.append(command.vehicle)
    if command.action == "hold":
        visit.held_until = command.depart_at
        plan_review(state, visit, command.depart_at)
        if command.reason == "dispatcher":
            visit.ordered_at, visit.ordered_by = command.depart_at, command.basis["dispatcher"]
    return True


def _reopened(schedule: Schedule, state: State, command: Command) -> Visit | None:
    key = state.current.get(command.vehicle)
    if key is None or key[1] != command.trip or command.expires_at <= state.now:
        return None
    course = schedule.journey(key).course
    position = course.by_sequence.get(command.stop_sequence)
    if position not in course.points:
        return None
    return Visit(command.id, command.vehicle, key, position, command.issued_at)
