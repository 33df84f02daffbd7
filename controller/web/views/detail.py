"""One vehicle in full, whether or not it is on a trip."""

from controller.engine.core import Engine
from controller.engine.network.schedule import Journey
from controller.engine.state.identity import How, Status
from controller.measures.corridors import stop_name
from controller.outputs.cab.display import assigned_trip, cancelled_trip
from controller.outputs.names import route_name, sentence, stop_at, trip_words
from controller.outputs.progress import layover, present_run
from controller.report.figures import percent, span
from controller.web.history import ChartHistory
from controller.web.responses.common import as_run
from controller.web.responses.route import BusDetail, BusState
from controller.web.views.buses import BusLocator, LocatedBus, fraction
from controller.web.views.ground import point_at
from controller.web.views.handover import sent_message
from controller.web.views.holds import standing_hold
from controller.web.views.troubles import relief_of, relief_words

MATCHED_BY: dict[How, str] = {
    "assigned": "its sign-on",
    "start": "its route and start time",
    "block": "its block",
    "route": "its route and where it is",
    "place": "where it is",
}
UNMATCHED: dict[Status, str] = {
    "searching": "Its trip is not known yet",
    "off_route": "It is off its route",
    "parked": "It is parked",
    "between_trips": "It is between trips",
}
NOT_SIGNED_ON = "Its display is sending positions, but it is not signed on, so it gets no advice."


def bus_detail(
    vehicle: str, buses: BusLocator, history: ChartHistory, now: float, has_tablet: bool = False
) -> BusDetail:
    """`has_tablet` is whether its driver's display is sending positions."""
    engine, state = buses.engine, buses.engine.state
    messages = [sent_message(vehicle, m, now) for m in state.desk.messages.get(vehicle, ())]
    matched = _matched(vehicle, engine, has_tablet)
    detail = BusDetail(vehicle, matched, vehicle in state.desk.excluded, messages)
    if (visit := state.visits.get(vehicle)) and visit.command and visit.command.depart_at > now:
        detail.hold = standing_hold(visit, visit.command, engine, now)
    bus = buses.with_leader(vehicle, now)
    detail.bus = shown_bus(bus, buses) if bus else None
    if (journey := bus.journey if bus else _trip_of(vehicle, engine, now)) is None:
        return detail
    trip, last = journey.trip, state.last_stop(journey)
    detail.route, detail.route_name = trip.route, route_name(engine, trip.route)
    if vehicle in state.identities and state.identities[vehicle].guess:
        # No order should be given about a trip that is only a guess.
        return detail
    detail.trip_words, detail.block = trip_words(engine, journey.key), trip.block
    detail.run, detail.cancelled = as_run(journey.key), last <= 0
    if found := relief_of(engine, vehicle):
        detail.relief = sentence(relief_words(engine, found[1]))
    if (go := history.not_held.get(vehicle)) and go.trip == trip.id:
        stop = stop_name(engine.network.timetable, go.stop)
        detail.not_held = f"At {stop}: {go.basis['not_held_text']}"
    cancellation = state.cancellations.get(journey.key)
    if cancellation is not None and cancellation.from_index is not None and last > 0:
        detail.turns_at = stop_at(engine, trip, last)
    run = state.runs.get((journey.key, vehicle))
    ahead = sorted(
        {journey.course.visit[i] for i in range(max(run.index if run else 0, 0) + 1, last)}
    )
    detail.turns = [(trip.pattern.sequences[i], stop_at(engine, trip, i)) for i in ahead]
    return detail


def _trip_of(vehicle: str, engine: Engine, now: float) -> Journey | None:
    """For a bus that is not under way: the trip that it is to start, or that was taken from it."""
    if resting := layover(engine, vehicle):
        return resting.journey
    if (run := present_run(engine, vehicle)) and run.key in engine.state.cancellations:
        journey = engine.schedule.journey(run.key)
        if engine.state.last_stop(journey) < journey.course.last and now < journey.arrival(-1):
            return journey
    return cancelled_trip(engine, vehicle, now) or assigned_trip(engine, vehicle)


def shown_bus(bus: LocatedBus, buses: BusLocator) -> BusState:
    engine, run, trip = buses.engine, bus.run, bus.journey.trip
    untimed = bus.journey.headway_s or run.doubtful or bus.condition in ("silent", "off_route")
    return BusState(
        run.vehicle,
        as_run(run.key),
        fraction(bus.way, bus.along_s),
        stop_at(engine, trip, run.index),
        bus.condition,
        None if untimed else round(bus.late_s),
        bus.leader,
        None if bus.gap_s is None else round(bus.gap_s),
        None if bus.planned_gap_s is None else round(bus.planned_gap_s),
        engine.state.desk.promised_s(run.vehicle, engine.now) or None,
        bus.last_fix or point_at(buses, bus.way, trip, bus.along_s),
        run.vehicle in engine.state.desk.excluded,
        not untimed and bus.on_time,
    )


def _matched(vehicle: str, engine: Engine, has_tablet: bool) -> str:
    identity = engine.state.identities.get(vehicle)
    if identity is None:
        if flag := engine.state.flags.get(vehicle):
            return f"It names trip {flag.trip}, but is {span(flag.late_s)} off that trip's times."
        if vehicle in engine.state.current:
            return "It names its own trip."
        return NOT_SIGNED_ON if has_tablet else "It is not reporting."
    signed = f" Signed on by {identity.assignment.by}." if identity.assignment else ""
    if identity.key is None:
        why = UNMATCHED.get(identity.status, UNMATCHED["searching"])
        return f"{why}, so it gets no advice.{signed}"
    doubt = "" if identity.sure else f", but only {percent(identity.chance)} sure"
    return f"By {MATCHED_BY[identity.how]}{doubt}.{signed}"
