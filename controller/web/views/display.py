"""What one vehicle's driver is shown."""

from datetime import date

from controller.engine.advise.desk.handover import unread
from controller.engine.core import Engine
from controller.engine.network.schedule import Journey
from controller.engine.state.runs import DEPARTED, Run
from controller.engine.state.track import STANDING_MPS
from controller.measures.corridors import stop_name
from controller.outputs.names import route_name, stop_at
from controller.web.responses.cab import Advice, CabMessage, Display, Work
from controller.web.views.buses import BusLocator, LocatedBus, is_astray

BOARDING_S = 20
"""With no better news, a bus that has reached a stop is taken to stand there this long."""
FIX_LIFE_S = 40
ASKED_WHY_S = 60
"""How long a driver who has declined a hold is offered the reasons."""


def display(
    vehicle: str,
    buses: BusLocator,
    now: float,
    speed: float,
    feed_stale: bool,
    speed_mps: float | None = None,
) -> Display:
    """`speed_mps` is the bus's own speed, if its tablet has just given it."""
    engine, state = buses.engine, buses.engine.state
    shown = Display(now, speed, vehicle, advice=_advice(vehicle, engine, now))
    shown.signed_on, shown.unexplained = (
        _signed_on(vehicle, engine),
        _unexplained(vehicle, engine, now),
    )
    if waiting := unread(state.desk.messages.get(vehicle, []), now):
        shown.unread = len(waiting)
        if _stands(vehicle, engine, now) if speed_mps is None else speed_mps < STANDING_MPS:
            shown.message = CabMessage(waiting[0].id, waiting[0].text)
    bus, identity = buses.sight(vehicle, now), state.identities.get(vehicle)
    visit = state.visits.get(vehicle)
    if shown.advice and visit and not visit.frozen and (bus is None or bus.run.key != visit.key):
        # At a terminal, the advice is for a trip that the bus has yet to report.
        _show_trip(shown, engine, engine.schedule.journey(visit.key), visit.index)
        return shown
    if bus is None or (identity is not None and identity.guess):
        return shown
    _show_trip(shown, engine, bus.journey, bus.run.index)
    # Early and late are advice too, so they need live control and a recent report from the route.
    unheard = feed_stale or bus.overdue_s > engine.network.limits.stale_s or bus.run.doubtful
    live = engine.adviser.mode(bus.journey.trip.route) == "live"
    if live and not unheard and not is_astray(bus.run) and vehicle not in state.desk.excluded:
        _show_pace(shown, bus, buses)
    return shown


def _advice(vehicle: str, engine: Engine, now: float) -> Advice | None:
    visit = engine.state.visits.get(vehicle)
    command = visit.command if visit else None
    if visit is None or command is None or command.shadow or command.expires_at <= now:
        return None
    return Advice(
        command.id,
        command.revision,
        command.issued_at,
        command.depart_at,
        command.expires_at,
        "layover" if 0 < command.hold_s <= command.layover_s else command.reason,
        command.feeders,
        stop_name(engine.network.timetable, command.stop),
        visit.acknowledged,
        visit.declined,
    )


def _signed_on(vehicle: str, engine: Engine) -> Work | None:
    identity = engine.state.identities.get(vehicle)
    if identity is None or (assigned := identity.assignment) is None:
        return None
    if key := assigned.key or (None if assigned.block else identity.key):
        return Work(trip=key[1], service_date=date.fromordinal(key[0]))
    return Work(block=assigned.block)


def _unexplained(vehicle: str, engine: Engine, now: float) -> str | None:
    for command, hold in reversed(engine.state.desk.declined.items()):
        if hold.at + ASKED_WHY_S < now:
            break
        if hold.vehicle == vehicle and not hold.why:
            return command
    return None


def _stands(vehicle: str, engine: Engine, now: float) -> bool:
    """A vehicle of which nothing at all is known is taken to be in the depot."""
    state = engine.state
    run = state.runs.get((state.current[vehicle], vehicle)) if vehicle in state.current else None
    if run is not None and run.track is not None and now - run.track.time < FIX_LIFE_S:
        return run.track.standing
    identity = state.identities.get(vehicle)
    if identity is not None and identity.point and now - identity.time < FIX_LIFE_S:
        return identity.time - identity.moved_at >= BOARDING_S
    return run is None or run.index < 0 or _at_a_stop(run, engine, now)


def _at_a_stop(run: Run, engine: Engine, now: float) -> bool:
    if run.index >= engine.state.last_stop(engine.schedule.journey(run.key)):
        return True
    visit = engine.state.visits.get(run.vehicle)
    command = visit.command if visit and visit.index == run.index else None
    told_until = command.depart_at if command and not command.shadow else 0
    return not run.seen[run.index] & DEPARTED and now < max(run.arrived_at + BOARDING_S, told_until)


def _show_trip(shown: Display, engine: Engine, journey: Journey, reached: int) -> None:
    state, trip = engine.state, journey.trip
    last = state.last_stop(journey)
    shown.route_name, shown.turns_short = route_name(engine, trip.route), last < journey.course.last
    shown.towards = (not shown.turns_short and trip.headsign) or stop_at(engine, trip, last)
    if cancellation := state.cancellations.get(journey.key):
        ahead = sorted(index for index in cancellation.skipped if reached < index < last)
        shown.skipped = [stop_at(engine, trip, index) for index in ahead]


def _show_pace(shown: Display, bus: LocatedBus, buses: BusLocator) -> None:
    engine, journey, run = buses.engine, bus.journey, bus.run
    served = (
        i for i in journey.course.leg_ends if i > run.index and not engine.state.dropped(run.key, i)
    )
    shown.next_checkpoint = stop_at(
        engine, journey.trip, next(served, engine.state.last_stop(journey))
    )
    shown.ease_off_s = buses.ease_off_s(run, shown.now)
    if not run.keeps_timetable and bus.gap_s is not None and bus.planned_gap_s:
        since_checkpoint_s = run.late_s - run.leg_late_s
        shown.late_s = round(bus.gap_s - bus.planned_gap_s + since_checkpoint_s)
        shown.against = "headway"
    else:
        shown.late_s = round(run.late_s - run.shift_s)
