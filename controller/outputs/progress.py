"""Where a bus stands in its work: under way on a trip, or at a terminal before one."""

from typing import NamedTuple

from controller.engine.core import Engine
from controller.engine.network.headways import headways
from controller.engine.network.layover import least_layover_s
from controller.engine.network.schedule import Journey
from controller.engine.observe.reporting import next_report, sends_departures
from controller.engine.observe.starts import rested_at
from controller.engine.predict.forecast import Forecast
from controller.engine.state.runs import DEPARTED, Call, Run

ASTRAY_S = 60
"""A shorter stray is more often a bad fix than a detour."""


class UnderWay(NamedTuple):
    journey: Journey
    run: Run
    forecast: Forecast
    awaited: int
    """The visit from which the bus should next report."""
    overdue_s: float
    """How long ago that report should have come."""


class GapAhead(NamedTuple):
    gap_s: float
    planned_s: float
    own: Call
    ahead: Call


class Layover(NamedTuple):
    journey: Journey
    """The trip that the bus is to start."""
    run: Run
    rested_at: float
    leave_at: float
    """When it is due out, rested and no longer held."""
    heard_at: float
    seen_to_leave: bool
    """False where the feed would not say that it had gone."""


def present_run(engine: Engine, vehicle: str) -> Run | None:
    key = engine.state.current.get(vehicle)
    run = engine.state.runs.get((key, vehicle)) if key else None
    return None if run is None or run.closed or run.index < 0 else run


def under_way(engine: Engine, vehicle: str, now: float) -> UnderWay | None:
    """None unless the vehicle is somewhere on a trip."""
    if (run := present_run(engine, vehicle)) is None:
        return None
    state, journey = engine.state, engine.schedule.journey(run.key)
    awaited = next_report(state, journey, run.index, run.reports_all)
    if awaited is None and state.last_stop(journey) <= run.index:
        return None
    # A trip that is turned short may end between two checkpoints.
    awaited = awaited or state.last_stop(journey)
    forecast = engine.forecaster.of_run(journey, run)
    # The engine's own time may be up to a minute behind.
    overdue_s = now - forecast.report_at
    if awaited == journey.course.last and overdue_s >= engine.network.limits.silent_s:
        # Many feeds never report the last stop.
        return None
    return UnderWay(journey, run, forecast, awaited, overdue_s)


def gap_ahead(engine: Engine, journey: Journey, run: Run) -> GapAhead | None:
    """To the bus that really came before, as both left the last checkpoint."""
    calls = engine.state.calls.get(journey.course.points.get(run.leg_start, ""), [])
    for place in range(len(calls) - 1, 0, -1):
        own, ahead = calls[place], calls[place - 1]
        if own.key == journey.key:
            planned_s = headways(engine.schedule, journey, run.leg_start).before_s
            gap_s = abs(own.leaves_at - ahead.leaves_at)
            return GapAhead(gap_s, planned_s, own, ahead) if planned_s else None
    return None


def is_on_time(journey: Journey, visit: int, late_s: float) -> bool:
    control = journey.control(visit)
    return -control.on_time_early_s <= late_s <= control.on_time_late_s


def is_astray(run: Run) -> bool:
    track = run.track
    return bool(track and track.astray_since and track.time - track.astray_since >= ASTRAY_S)


def layover(engine: Engine, vehicle: str) -> Layover | None:
    """None unless the bus is known to be at the first stop of a trip that will run."""
    schedule, state = engine.schedule, engine.state
    if (present := present_run(engine, vehicle)) is None or present.doubtful or is_astray(present):
        return None
    journey, run = schedule.journey(present.key), present
    if present.index == journey.course.last:
        # It has not yet named its next trip, which the engine has taken from its block.
        following = schedule.later_in_block(journey)
        if following is None or state.vehicle_on.get(following.key) != vehicle:
            return None
        journey, run = following, state.runs[following.key, vehicle]
    if run.index > 0 or run.seen[0] & DEPARTED or state.dropped(journey.key, 0):
        return None
    rested, visit = rested_at(schedule, state, journey, run), state.visits.get(vehicle)
    # The lateness expected of its start allows for boarding, and for a hold that has expired.
    leave_at = max(journey.base + max(run.shift_s, run.leg_late_s), rested, present.arrived_at)
    if visit and visit.key == run.key and visit.command and not visit.command.shadow:
        leave_at = max(leave_at, visit.command.depart_at)
    before = schedule.earlier_in_block(journey)
    inbound = state.runs.get((before.key, vehicle)) if before else None
    if before and inbound and inbound.index == before.course.last:
        # A bus that is late in may go as soon as it can, but is not urged before it has turned.
        leave_at = max(leave_at, inbound.arrived_at + least_layover_s(before, journey))
    told = present.track is not None or sends_departures(state, journey.trip.route) is not False
    return Layover(journey, run, rested, leave_at, present.time, told)
