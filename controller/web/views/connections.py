"""Connections: those in question, with what each choice costs, and what became of the rest."""

from collections import defaultdict
from collections.abc import Set

from controller.engine.core import Engine
from controller.engine.decide.transfers import Prospect
from controller.engine.messages import Connection
from controller.engine.network.schedule import Journey
from controller.engine.state.visits import Visit
from controller.measures.corridors import stop_name
from controller.outputs.names import route_name, stop_at
from controller.report.reasons import GIVEN_UP
from controller.web.pacing import Steps
from controller.web.responses.common import as_run
from controller.web.responses.desk import HubDeparture, HubFeeder, OpenConnection
from controller.web.views.buses import BusLocator

AHEAD_S = 1200
"""Further ahead, a feeder's lateness says little of when it will come."""
LEAST_WAIT_S = 30
MOST_SHOWN = 30
SHOWN_FOR_S = 3600


def in_question(buses: BusLocator, route: str, now: float) -> Steps[list[OpenConnection]]:
    """Those into this route's departures whose feeder is late or silent, or that have an order."""
    engine, found = buses.engine, []
    if not any(course.hubs for course in engine.network.route_courses(route)):
        return []
    longest_s = engine.network.limits.max_dispatcher_hold_s
    for due in (yield from buses.timetabled.around(route, now)):
        if due.starts_at > now + AHEAD_S:
            break
        journey = engine.schedule.journey(due.key)
        for index in sorted(journey.course.hubs) if due.published else ():
            if -longest_s < journey.departure(index) - now < AHEAD_S:
                found += _at_hub(engine, journey, index, now)
                yield
    return found


def _at_hub(engine: Engine, journey: Journey, index: int, now: float) -> list[OpenConnection]:
    run, forecast = engine.state.run_of(journey.key), engine.forecaster.of(journey)
    if forecast is None or forecast.silent or engine.state.dropped(journey.key, index):
        return []
    if engine.state.has_left(journey.key, index):
        return []
    there = run is not None and run.index == index
    free_at = max(journey.departure(index), now if there else forecast.at(index).arrives_at)
    visit = Visit("", run.vehicle if run else "", journey.key, index, now)
    transfers = engine.adviser.transfers
    prospects = (transfers.look(each, visit) for each in transfers.feeders.into(journey, index))
    looked = (_connection(engine, journey, index, each, free_at) for each in prospects if each)
    return [connection for connection in looked if connection is not None]


def _connection(
    engine: Engine, journey: Journey, index: int, prospect: Prospect, free_at: float
) -> OpenConnection | None:
    planned, transfers = prospect.planned, engine.adviser.transfers
    choice = engine.state.desk.choice(journey.key, index, planned.journey.key)
    wait_s = None if prospect.ready_at is None else max(round(prospect.ready_at - free_at), 0)
    # A feeder that has not set out is not yet silent, but only unknown.
    late_at = planned.journey.base + planned.journey.control(0).on_time_late_s
    unheard = prospect.why_not == "silent" and (
        planned.journey.key in engine.state.vehicle_on or late_at < engine.now
    )
    if choice is None and not unheard and (wait_s or 0) < LEAST_WAIT_S:
        return None
    next_bus_at = transfers.feeders.next_bus_at(journey, index)
    feeder = planned.journey.trip
    longest_s = max(planned.max_wait_s, (choice and choice.longest_wait_s) or 0)
    return OpenConnection(
        run=as_run(journey.key),
        stop_sequence=journey.trip.pattern.sequences[index],
        feeder=feeder.id,
        route=journey.trip.route,
        route_name=route_name(engine, journey.trip.route),
        feeder_route=feeder.route,
        feeder_route_name=route_name(engine, feeder.route),
        stop_name=stop_at(engine, journey.trip, index),
        published_at=journey.departure(index),
        wait_s=wait_s,
        longest_wait_s=max(round(journey.departure(index) + longest_s - free_at), 0),
        riders=planned.riders,
        riders_delayed=transfers.riders_delayed(journey, engine.state.run_of(journey.key), index),
        next_bus_s=None if next_bus_at is None else round(next_bus_at - free_at - (wait_s or 0)),
        guaranteed=planned.guaranteed,
        ordered=None if choice is None else "protect" if choice.longest_wait_s else "drop",
    )


def hub_board(engine: Engine, now: float, routes: Set[str]) -> Steps[list[HubDeparture]]:
    """Those still waiting first, then the latest."""
    visits: dict[str, list[Connection]] = defaultdict(list)
    waiting = set()
    for each in list(engine.state.connections.values()):
        wanted = not routes or each.route in routes or each.feeder_route in routes
        if wanted and each.time > now - SHOWN_FOR_S:
            visits[each.id].append(each)
            if each.state == "waiting":
                waiting.add(each.id)
        yield
    ranked = sorted(visits, key=lambda name: (name not in waiting, -visits[name][0].published_at))
    departures = []
    for name in ranked[:MOST_SHOWN]:
        yield
        departures.append(_departure(visits[name], engine))
    return departures


def _departure(connections: list[Connection], engine: Engine) -> HubDeparture:
    first = connections[0]
    return HubDeparture(
        first.id,
        stop_name(engine.network.timetable, first.stop),
        route_name(engine, first.route),
        first.vehicle,
        first.published_at,
        [
            HubFeeder(
                route_name(engine, each.feeder_route),
                each.state,
                GIVEN_UP.get(each.why, each.why),
                round(each.feeder_expected_at - each.feeder_due_at)
                if each.feeder_expected_at
                else None,
            )
            for each in connections
        ],
    )
