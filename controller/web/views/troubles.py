"""What raises an alert. Each id stays the same for as long as its trouble lasts."""

from collections.abc import Iterator
from hashlib import blake2b

from controller.engine.core import Engine
from controller.engine.decide.limits.caps import budget_s
from controller.engine.network.schedule import Journey, Key
from controller.engine.predict.reliefs import ExpectedRelief, next_relief
from controller.engine.state.desk import Declined
from controller.measures.corridors import stop_name
from controller.measures.scores import FREQUENT_S
from controller.outputs.names import (
    riders,
    route_name,
    sentence,
    stop_at,
    time_of_day,
    trip_words,
)
from controller.outputs.progress import layover, under_way
from controller.report.figures import span
from controller.web.responses.common import as_run
from controller.web.responses.desk import Alert, AlertKind, OpenConnection
from controller.web.views.buses import LocatedBus, is_wide
from controller.web.views.missing import MissingTrip
from controller.web.views.terminals import overdue_at

REASONS = {
    "blocking": "Blocking traffic",
    "no_room": "No room at the stop",
    "full": "Bus is full",
    "unsafe": "Not safe",
}
"""The buttons in the cab. Another in-cab unit may send any words."""
CLOSE_CALL_S = 120
"""About the error of a forecast ten minutes ahead."""


def alert_id(*names: object) -> str:
    return blake2b(ascii(names).encode(), digest_size=8).hexdigest()


def declined(engine: Engine, command: str, hold: Declined) -> Alert:
    whose = f"{hold.ordered_by}'s hold" if hold.ordered_by else "a hold"
    why = REASONS.get(hold.why, hold.why) or "No reason given"
    stop = stop_name(engine.network.timetable, hold.stop)
    text = f"Bus {hold.vehicle} declined {whose} at {stop}, with {span(hold.left_s)} to go: {why}"
    name = alert_id("declined", command)
    return Alert(
        name, "declined", hold.at, hold.route, route_name(engine, hold.route), text, hold.vehicle
    )


def of_bus(engine: Engine, bus: LocatedBus, now: float) -> Iterator[Alert]:
    run, trip = bus.run, bus.journey.trip
    stop = stop_at(engine, trip, run.index)

    def alert(kind: AlertKind, since: float, text: str, *episode: object) -> Alert:
        name = alert_id(kind, run.key, *episode)
        route = route_name(engine, trip.route)
        return Alert(name, kind, since, trip.route, route, text, run.vehicle, as_run(run.key))

    since, silent_s = bus.trouble_since, engine.network.limits.silent_s
    if bus.condition == "silent" and now > bus.journey.arrival(-1) + run.late_s + silent_s:
        # Its trip is over, whether or not it ran.
        return
    if run.sent_on is not None:
        index, arrived_at = run.sent_on
        early = span(max(bus.journey.arrival(index) - arrived_at, 0))
        text = (
            f"Bus {run.vehicle} was told to go from {stop_at(engine, trip, index)}, {early} early. "
            "It may be on another trip"
        )
        yield alert("sent_on", arrived_at, text)
    if bus.condition == "off_route":
        yield alert("off_route", since, f"Bus {run.vehicle} left its route after {stop}", since)
    elif bus.condition == "stuck":
        text = f"Bus {run.vehicle} has not moved for {span(now - since)}, at or after {stop}"
        yield alert("stuck", since, text, since)
    elif bus.condition == "silent":
        text = f"Bus {run.vehicle} has been silent since {time_of_day(engine, run.time)}, at {stop}"
        yield alert("silent", run.time, text, run.time)
    elif bus.condition != "overdue" and _beyond_holding(engine, bus):
        gap, planned = span(bus.gap_s or 0), span(bus.planned_gap_s or 0)
        text = f"{gap} ahead of bus {run.vehicle}, for {planned} planned. Holding cannot close it"
        yield alert("gap", run.arrived_at, text)


def of_work(engine: Engine, vehicle: str, now: float) -> Iterator[Alert]:
    """A bus that should have left its terminal, or that will be too late for a relief or break."""

    def alert(
        kind: AlertKind, since: float, text: str, journey: Journey, *episode: object
    ) -> Alert:
        name, route = alert_id(kind, vehicle, *episode), journey.trip.route
        return Alert(
            name, kind, since, route, route_name(engine, route), text, vehicle, as_run(journey.key)
        )

    bus = layover(engine, vehicle)
    if bus and (since := overdue_at(engine, bus)) <= now < since + bus.journey.trip.arrivals[-1]:
        stop, due = stop_at(engine, bus.journey.trip, 0), time_of_day(engine, bus.journey.base)
        text = f"Bus {vehicle} is {span(now - bus.leave_at)} overdue leaving {stop}, on the {due}"
        yield alert("overdue", since, text, bus.journey, bus.journey.key)
    if (found := relief_of(engine, vehicle)) and (relief := found[1]).missed:
        text = f"Bus {vehicle} will miss its driver's {relief_words(engine, relief)}"
        yield alert("relief", relief.due_at, text, found[0], relief.due_at)


def relief_of(engine: Engine, vehicle: str) -> tuple[Journey, ExpectedRelief] | None:
    """The trip that a bus is on or about to start, and its next relief or break."""
    if not engine.network.has_reliefs:
        return None
    bus = layover(engine, vehicle) or under_way(engine, vehicle, engine.now)
    if bus is None or bus.run.doubtful:
        return None
    relief = next_relief(engine.schedule, engine.forecaster, bus.journey, bus.run)
    return (bus.journey, relief) if relief else None


def relief_words(engine: Engine, relief: ExpectedRelief) -> str:
    stop, whose = (
        stop_name(engine.network.timetable, relief.stop),
        relief.run and f" (run {relief.run})",
    )
    due, expected = time_of_day(engine, relief.due_at), time_of_day(engine, relief.expected_at)
    return f"{relief.kind} at {stop}{whose}: due {due}, expected {expected}"


def of_absence(
    engine: Engine, absence: MissingTrip, strays: dict[Key | str, str], now: float
) -> Iterator[Alert]:
    due, route, vehicle = absence.due, absence.due.trip.route, absence.coming
    resting = layover(engine, vehicle)
    if not due.published or (resting and resting.journey.key == due.key):
        return
    kind: AlertKind = "not_started"
    late_s = engine.schedule.journey(due.key).control(0).on_time_late_s
    since, words = due.starts_at + late_s, trip_words(engine, due.key, with_route=False)
    if vehicle:
        text = f"{sentence(words)} waits for bus {vehicle}, still on its trip before"
    elif vehicle := strays.get(due.key) or strays.get(due.trip.block, ""):
        kind, text = "off_route", f"Bus {vehicle}, due on {words}, is off its route"
    else:
        text = f"No bus has reported on {words}"
    if since <= now:
        name = alert_id(kind, due.key)
        yield Alert(
            name, kind, since, route, route_name(engine, route), text, vehicle, as_run(due.key)
        )


def of_connection(engine: Engine, each: OpenConnection, now: float) -> Iterator[Alert]:
    """A guaranteed or last connection, whose feeder may come after the longest wait."""
    if each.ordered == "drop" or not (each.guaranteed or each.next_bus_s is None):
        return
    waits = engine.adviser.mode(each.route) == "live"
    if waits and each.wait_s is not None and each.wait_s + CLOSE_CALL_S < each.longest_wait_s:
        return
    cause = "is silent" if each.wait_s is None else f"needs a wait of {span(each.wait_s)}"
    text = (
        f"The {'last' if each.next_bus_s is None else 'guaranteed'} connection at "
        f"{each.stop_name}, {time_of_day(engine, each.published_at)}, is at risk: route "
        f"{each.feeder_route_name} {cause}, with {riders(each.riders)}"
    )
    name = alert_id("connection", each.run, each.stop_sequence, each.feeder)
    since = min(each.published_at, now)
    yield Alert(name, "connection", since, each.route, each.route_name, text, run=each.run)


def _beyond_holding(engine: Engine, bus: LocatedBus) -> bool:
    """Whether the gap would still be long after every hold that the bus ahead can yet be given."""
    if not bus.measured_gap_s or not bus.planned_gap_s or bus.planned_gap_s > FREQUENT_S:
        return False
    # A bus that did not report the checkpoint may be in the gap, or the gap may have closed since.
    gap_s, course = min(bus.measured_gap_s, bus.gap_s or 0), bus.journey.course
    chances = sum(index > bus.run.index for index in course.regulated)
    reach_s = min(
        chances * course.control.max_hold_s, budget_s(course.control, bus.journey.trip.arrivals[-1])
    )
    # With no checkpoint to come, the trip is as good as over.
    return chances > 0 and is_wide(gap_s - reach_s, bus.planned_gap_s)
