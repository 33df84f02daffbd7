"""Trips that have yet to leave their first stops, and whether their buses will be in."""

import math

from controller.engine.core import Engine
from controller.engine.network.schedule import Journey
from controller.engine.state.runs import DEPARTED
from controller.outputs.names import stop_at
from controller.outputs.progress import Layover, layover
from controller.web.responses.common import as_run
from controller.web.responses.route import NextDeparture, UnstartedTrip

OVERDUE_S = 120
"""Long enough for a driver who has been prompted to get away."""
LISTED_OVERDUE_S = 900
MOST_FROM_A_TERMINAL = 3


def overdue_at(engine: Engine, bus: Layover) -> float:
    """When a bus that is still in is a dispatcher's business. Never, if it would leave unseen."""
    if not bus.seen_to_leave:
        return math.inf
    # Without live control its driver was not prompted, and a trial needs starts as they were.
    live = engine.adviser.mode_at(bus.journey, 0) == "live"
    return bus.leave_at + (OVERDUE_S if live else bus.journey.control(0).on_time_late_s)


def without_a_bus(
    engine: Engine, journey: Journey, missing: bool, now: float
) -> UnstartedTrip | None:
    cancelled = engine.state.last_stop(journey) <= 0
    starts_at = journey.departure(engine.state.desk.extras.get(journey.key, 0))
    if cancelled:
        listed = journey.arrival(journey.course.last) > now - LISTED_OVERDUE_S
    else:
        unclaimed = journey.key not in engine.state.vehicle_on
        listed = missing or (unclaimed and starts_at > now - LISTED_OVERDUE_S)
    towards = stop_at(engine, journey.trip, -1)
    trip = UnstartedTrip(as_run(journey.key), starts_at, towards, cancelled, missing)
    return trip if listed else None


def add_departure(board: list[NextDeparture], engine: Engine, journey: Journey, now: float) -> None:
    """Journeys come in order of start. Each is added if it is among its terminal's next few."""
    state, terminal = engine.state, stop_at(engine, journey.trip, 0)
    run = state.run_of(journey.key)
    gone = run is not None and (run.index > 0 or run.seen[0] & DEPARTED)
    full = sum(each.stop_name == terminal for each in board) >= MOST_FROM_A_TERMINAL
    if gone or full or state.dropped(journey.key, 0):
        return
    found = NextDeparture(
        as_run(journey.key), journey.base, terminal, stop_at(engine, journey.trip, -1)
    )
    bus = layover(engine, run.vehicle) if run else None
    before = engine.schedule.earlier_in_block(journey)
    comes_in = before and not state.dropped(before.key, before.course.last)
    inbound = engine.forecaster.of(before) if before and comes_in else None
    if bus and bus.journey.key == journey.key:
        found.vehicle, found.ready_at = bus.run.vehicle, bus.leave_at
        found.bus = "overdue" if now >= overdue_at(engine, bus) else "in"
    elif inbound and inbound.carrier and not inbound.silent:
        found.vehicle = state.vehicle_on.get(inbound.carrier.key, "")
        found.in_at = max(inbound.at(inbound.journey.course.last).arrives_at, now)
        found.bus = "late" if found.in_at > journey.base else "coming"
    elif journey.base < now:
        return
    board.append(found)
