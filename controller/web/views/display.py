"""What one vehicle's driver is shown."""

from controller.engine.core import Engine
from controller.reports.ways import stop_name
from controller.web.views.buses import Buses
from controller.web.views.holds import route_name
from controller.web.views.shapes import Advice, Display


def display(vehicle: str, buses: Buses, now: float, speed: float, feed_stale: bool) -> Display:
    engine = buses.engine
    shown = Display(now, speed, vehicle, advice=_advice(vehicle, engine, now))
    bus = buses.sight(vehicle, now)
    if bus is None:
        return shown
    trip, course, run = bus.journey.trip, bus.journey.course, bus.run
    shown.route_name = route_name(engine, trip.route)
    shown.towards = trip.headsign or stop_name(engine.network.timetable, trip.pattern.stops[-1])
    # Early and late are advice too, so they need live control and a recent report.
    unheard = feed_stale or bus.overdue_s > engine.network.limits.stale_s
    if unheard or engine.adviser.mode(trip.route) != "live":
        return shown
    following = course.leg_ends[course.leg_of[run.index] + 1]
    shown.next_checkpoint = stop_name(engine.network.timetable, trip.pattern.stops[following])
    if not run.keeps_timetable and bus.gap_s is not None and bus.planned_gap_s:
        since_checkpoint_s = run.late_s - run.leg_late_s
        shown.late_s = round(bus.gap_s - bus.planned_gap_s + since_checkpoint_s)
        shown.against = "headway"
    else:
        shown.late_s = round(run.late_s - run.shift_s)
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
