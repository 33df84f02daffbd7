"""A driver's answer to a hold. One that is declined is kept for the dispatchers."""

from controller.engine.advise.desk.parts import Parts
from controller.engine.messages import Outcome
from controller.engine.state.desk import Declined
from feeds.events import Event, Rejection


def acknowledge(parts: Parts, event: Event, outcome: Outcome) -> None:
    state = parts.state
    parts.observer.check_time(event)
    visit = state.visits.get(event.vehicle)
    earlier = state.desk.declined.get(event.command or (visit.id if visit else ""))
    if earlier and earlier.vehicle == event.vehicle and event.why and not earlier.why:
        # The reason may follow the answer, even once the bus has left.
        earlier.why = event.why
        return
    if visit is None or event.command not in ("", visit.id):
        raise Rejection("unknown_command")
    if visit.declined or (visit.acknowledged and not event.cannot_hold):
        raise Rejection("duplicate")
    visit.acknowledged, command = True, visit.command
    if event.cannot_hold and command is not None and command.depart_at > state.now:
        left_s, by = round(command.depart_at - state.now), visit.ordered_by
        state.desk.declined[visit.id] = Declined(
            state.now, visit.vehicle, command.route, command.stop, left_s, by, event.why
        )
        visit.declined, visit.ordered_at = True, None
        parts.adviser.reconsider(visit, outcome, always=True)
