"""Protecting or dropping one connection. decide/transfers.py reads the choice."""

from msgspec.structs import replace

from controller.engine.advise.desk.parts import Parts, need_room
from controller.engine.messages import Action, Logged, Outcome
from controller.engine.network.schedule import Journey, Key
from controller.engine.state.desk import Choice
from feeds.events import Rejection

MOST_DEPARTURES = 2000


def choose(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    """`reset` leaves the connection to the engine again."""
    state, journey = parts.state, parts.journey(order)
    index, feeder = _connection(parts, order, journey)
    before = state.desk.choice(journey.key, index, feeder)
    if order.type == "reset" and before is None:
        raise Rejection("not_standing")
    visit = state.visits.get(state.vehicle_on.get(journey.key, ""))
    if visit is not None and (visit.key, visit.index) != (journey.key, index):
        visit = None
    told_to_go = visit and visit.command and visit.command.depart_at <= state.now
    if order.type == "protect" and (told_to_go or parts.has_left(journey, index)):
        raise Rejection("told_to_go")
    if order.type != "reset" and journey.key not in state.desk.choices:
        need_room(len(state.desk.choices), MOST_DEPARTURES)
    choices = [each for each in state.desk.choices.pop(journey.key, ()) if each is not before]
    if order.type != "reset":
        longest_s = parts.schedule.network.limits.max_dispatcher_hold_s
        wait_s = longest_s if order.type == "protect" else None
        choices.append(Choice(index, feeder, wait_s, by=order.by, at=state.now))
    if choices:
        state.desk.choices[journey.key] = choices
    if visit is not None:
        parts.adviser.reconsider(visit, outcome)
    return parts.logged(replace(order, stop=journey.trip.pattern.stops[index]), journey)


def _connection(parts: Parts, order: Action, journey: Journey) -> tuple[int, Key]:
    """With no stop named, the first at which the two trips meet."""
    hubs = journey.course.hubs
    if order.stop or order.stop_sequence is not None:
        hubs = hubs & {parts.visit(order, journey)}
    for index in sorted(hubs):
        for planned in parts.adviser.transfers.feeders.into(journey, index):
            if planned.journey.trip.id == order.feeder:
                return index, planned.journey.key
    raise Rejection("no_connection")
