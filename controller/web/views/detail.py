"""One vehicle in full, whether or not it is on a trip."""

from controller.engine.core import Engine
from controller.engine.state.identity import How, Status
from controller.measures.corridors import stop_name
from controller.outputs.names import route_name, stop_at, trip_words
from controller.report.figures import percent, span
from controller.web.history import ChartHistory
from controller.web.responses.common import as_run
from controller.web.responses.route import BusDetail, BusState
from controller.web.views.buses import BusLocator, LocatedBus, fraction
from controller.web.views.ground import point_at
from controller.web.views.handover import sent_message
from controller.web.views.holds import standing_hold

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


def bus_detail(vehicle: str, buses: BusLocator, history: ChartHistory, now: float) -> BusDetail:
    engine, state = buses.engine, buses.engine.state
    messages = [sent_message(vehicle, m, now) for m in state.desk.messages.get(vehicle, ())]
    detail = BusDetail(vehicle, _matched(vehicle, engine), vehicle in state.desk.excluded, messages)
    if (visit := state.visits.get(vehicle)) and visit.command and visit.command.depart_at > now:
        detail.hold = standing_hold(visit, visit.command, engine, now)
    if (bus := buses.with_leader(vehicle, now)) is None:
        return detail
    journey, trip, last = bus.journey, bus.journey.trip, state.last_stop(bus.journey)
    detail.bus = shown_bus(bus, buses)
    detail.route, detail.route_name = trip.route, route_name(engine, trip.route)
    if vehicle in state.identities and state.identities[vehicle].guess:
        # No order should be given about a trip that is only a guess.
        return detail
    detail.trip_words, detail.block = trip_words(engine, journey.key), trip.block
    if (go := history.not_held.get(vehicle)) and go.trip == trip.id:
        stop = stop_name(engine.network.timetable, go.stop)
        detail.not_held = f"At {stop}: {go.basis['not_held_text']}"
    cancellation = state.cancellations.get(journey.key)
    if cancellation is not None and cancellation.from_index is not None:
        detail.turns_at = stop_at(engine, trip, last)
    ahead = sorted({journey.course.visit[i] for i in range(bus.run.index + 1, last)})
    detail.turns = [(trip.pattern.sequences[i], stop_at(engine, trip, i)) for i in ahead]
    return detail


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


def _matched(vehicle: str, engine: Engine) -> str:
    identity = engine.state.identities.get(vehicle)
    if identity is None:
        if flag := engine.state.flags.get(vehicle):
            return f"It names trip {flag.trip}, but is {span(flag.late_s)} off that trip's times."
        return (
            "It names its own trip." if vehicle in engine.state.current else "It is not reporting."
        )
    signed = f" Signed on by {identity.assignment.by}." if identity.assignment else ""
    if identity.key is None:
        why = UNMATCHED.get(identity.status, UNMATCHED["searching"])
        return f"{why}, so it gets no advice.{signed}"
    doubt = "" if identity.sure else f", but only {percent(identity.chance)} sure"
    return f"By {MATCHED_BY[identity.how]}{doubt}.{signed}"
