"""The account of each connection at a hub."""

from itertools import islice
from typing import Literal

from controller.engine.decide.transfers import Prospect
from controller.engine.messages import Connection, Outcome
from controller.engine.network.schedule import Journey
from controller.engine.state.memory import State
from controller.engine.state.visits import Visit

CONNECTIONS_KEPT = 3000
Status = tuple[Literal["waiting", "made", "given_up"], str]


def account(
    state: State,
    journey: Journey,
    visit: Visit,
    prospects: list[Prospect],
    leaves_at: float,
    outcome: Outcome,
    ended: str = "",
) -> None:
    """Record each connection whose state has changed. `ended` says why no more will be made."""
    if visit.connections is None:
        visit.connections = {}
    for prospect in prospects:
        planned = prospect.planned
        key = planned.journey.key
        status, why = _status(prospect, state.now, leaves_at, ended)
        before = visit.connections.get(key)
        if before is not None and before.state == status == "given_up":
            continue
        expected_at = None if prospect.ready_at is None else round(prospect.ready_at)
        if (
            before is not None
            and before.state == status
            and before.feeder_expected_at == expected_at
        ):
            continue
        connection = Connection(
            visit.id,
            state.now,
            journey.trip.pattern.stops[visit.index],
            visit.vehicle,
            journey.trip.route,
            journey.trip.id,
            journey.departure(visit.index),
            planned.journey.trip.route,
            planned.journey.trip.id,
            planned.journey.arrival(planned.visit),
            expected_at,
            planned.riders,
            status,
            why,
        )
        visit.connections[key] = state.connections[visit.id, key] = connection
        if before is None or before.state != status:
            outcome.records.append(connection)
    if len(state.connections) > CONNECTIONS_KEPT:
        # Many at a time, since a dictionary is slow to find its first entry after deletions.
        for name in list(islice(state.connections, CONNECTIONS_KEPT // 10)):
            del state.connections[name]


def _status(prospect: Prospect, now: float, leaves_at: float, ended: str) -> Status:
    if prospect.ready_at is None:
        return "given_up", prospect.why_not
    if prospect.arrived and prospect.ready_at <= leaves_at:
        return "made", ""
    if not ended and leaves_at > now and (prospect.awaited or prospect.ready_at <= leaves_at):
        return "waiting", ""
    return "given_up", prospect.why_not or ended or "too_late"
