"""What one vehicle's driver is shown."""

import math
from datetime import date
from itertools import groupby

from controller.engine.advise.desk.handover import unread
from controller.engine.core import Engine
from controller.engine.decide.ease_off import ease_off
from controller.engine.network.schedule import Journey
from controller.engine.observe.reporting import sends_departures
from controller.engine.observe.starts import pull_out_s
from controller.engine.state.runs import DEPARTED, Run
from controller.outputs.cab.messages import CabAdvice, CabMessage, Display, StartPrompt, Work
from controller.outputs.names import route_name, stop_at, time_of_day
from controller.outputs.progress import (
    Layover,
    UnderWay,
    gap_ahead,
    is_astray,
    is_on_time,
    layover,
    present_run,
    under_way,
)
from feeds.timetable import Trip

BOARDING_S = 20
"""With no better news, a bus that has reached a stop is taken to stand there this long."""
FIX_LIFE_S = 40
"""A little over the half minute that most trackers leave between reports."""
ASKED_WHY_S = 60
"""How long a driver who has declined a hold is offered the reasons."""
EASE_OFF_LIFE_S = 60
WARNING_S = 60
LONGEST_PULL_OUT_S = 120
"""A terminal whose buses usually take longer has a habit of leaving late, not a long way out."""
EVEN_ENOUGH_S = 60
"""The display gives whole minutes."""
MOST_NAMED = 6
"""Of closed stops: as many as a small screen has room for beside a countdown."""


class Displays:
    """Made anew when a reload replaces the engine."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._eased: dict[str, tuple[float, int, int | None]] = {}

    def of(
        self, vehicle: str, now: float, speed: float, feed_stale: bool, standing: bool | None = None
    ) -> Display:
        """`standing` is what the bus's own tablet knows, if it does."""
        engine, state = self.engine, self.engine.state
        shown = Display(now, speed, vehicle, advice=_advice(vehicle, engine, now))
        shown.unexplained = _unexplained(vehicle, engine, now)
        _show_work(shown, engine)
        if waiting := unread(state.desk.messages.get(vehicle, []), now):
            shown.unread, shown.messages = len(waiting), [CabMessage(m.id, m.text) for m in waiting]
            shown.standing = _stands(vehicle, engine, now) if standing is None else standing
            shown.message = shown.messages[0] if shown.standing else None
        identity, visit = state.identities.get(vehicle), state.visits.get(vehicle)
        if identity is not None and identity.guess and not shown.advice:
            return shown
        if resting := layover(engine, vehicle):
            _show_trip(shown, engine, resting.journey, 0)
            if _is_advised(vehicle, engine, resting.journey, 0):
                shown.start = _start_prompt(engine, resting, now, feed_stale)
        elif bus := under_way(engine, vehicle, now):
            _show_trip(shown, engine, bus.journey, bus.run.index)
            # Early and late are advice too, so they need a recent report from the route.
            unheard = feed_stale or bus.overdue_s > engine.network.limits.stale_s
            if _is_advised(vehicle, engine, bus.journey, bus.run.index) and not unheard:
                self._show_pace(shown, bus)
        elif shown.advice and visit and not visit.frozen:
            _show_trip(shown, engine, engine.schedule.journey(visit.key), visit.index)
        elif cancelled := cancelled_trip(engine, vehicle, now):
            _show_trip(shown, engine, cancelled, 0)
        elif journey := assigned_trip(engine, vehicle):
            _show_trip(shown, engine, journey, 0)
        return shown

    def _show_pace(self, shown: Display, bus: UnderWay) -> None:
        engine, state, journey, run = self.engine, self.engine.state, bus.journey, bus.run
        if run.doubtful or is_astray(run):
            return
        served = (
            i for i in journey.course.leg_ends if i > run.index and not state.dropped(run.key, i)
        )
        shown.next_checkpoint = stop_at(
            engine, journey.trip, next(served, state.last_stop(journey))
        )
        shown.ease_off_s = self._ease_off_s(run, shown.now)
        if not run.keeps_timetable and (gap := gap_ahead(engine, journey, run)):
            since_checkpoint_s = run.late_s - run.leg_late_s
            shown.late_s = round(gap.gap_s - gap.planned_s + since_checkpoint_s)
            shown.against, shown.on_time = "headway", abs(shown.late_s) < EVEN_ENOUGH_S
        else:
            shown.late_s = round(run.late_s - run.shift_s)
            shown.on_time = is_on_time(journey, run.index, shown.late_s)

    def _ease_off_s(self, run: Run, now: float) -> int | None:
        """Kept for a while: every display asks every other second, and it takes a whole plan."""
        engine = self.engine
        asked_at, leg_start, lose_s = self._eased.pop(run.vehicle, (-math.inf, -1, None))
        if leg_start != run.leg_start or not 0 <= now - asked_at < EASE_OFF_LIFE_S:
            advice = ease_off(engine.schedule, engine.state, engine.forecaster, run.vehicle)
            asked_at, lose_s = now, advice.lose_s if advice else None
        self._eased[run.vehicle] = asked_at, run.leg_start, lose_s
        if len(self._eased) > len(engine.state.current):
            del self._eased[next(iter(self._eased))]
        return lose_s


def assigned_trip(engine: Engine, vehicle: str) -> Journey | None:
    """The trip that a bus is signed on to and has yet to finish."""
    identity = engine.state.identities.get(vehicle)
    key = identity.assignment.key if identity and identity.assignment else None
    return engine.schedule.journey(key) if key else None


def cancelled_trip(engine: Engine, vehicle: str, now: float) -> Journey | None:
    """The trip that a bus was on or waiting for, if that is cancelled and would not yet be over."""
    run = present_run(engine, vehicle)
    journey = engine.schedule.journey(run.key) if run else assigned_trip(engine, vehicle)
    if run and journey and run.index == journey.course.last:
        journey = engine.schedule.later_in_block(journey)
    if journey and engine.state.last_stop(journey) <= 0 and now < journey.arrival(-1):
        return journey
    return None


def ends_of(engine: Engine, trip: Trip) -> str:
    return f"{stop_at(engine, trip, 0)} \N{RIGHTWARDS ARROW} {stop_at(engine, trip, -1)}"


def _is_advised(vehicle: str, engine: Engine, journey: Journey, visit: int) -> bool:
    live = engine.adviser.mode_at(journey, visit) == "live"
    return live and vehicle not in engine.state.desk.excluded


def _advice(vehicle: str, engine: Engine, now: float) -> CabAdvice | None:
    visit = engine.state.visits.get(vehicle)
    command = visit.command if visit else None
    if visit is None or command is None or command.shadow or command.expires_at <= now:
        return None
    return CabAdvice(
        command.id,
        command.revision,
        command.issued_at,
        command.depart_at,
        command.expires_at,
        "layover" if 0 < command.hold_s <= command.layover_s else command.reason,
        command.feeders,
        command.stop_name,
        visit.acknowledged,
        visit.declined,
    )


def _start_prompt(engine: Engine, bus: Layover, now: float, feed_stale: bool) -> StartPrompt | None:
    """The time that it takes to pull out brings the warning forward, and never the departure."""
    limits, leave_at = engine.network.limits, math.ceil(bus.leave_at)
    pulling_out_s = round(min(pull_out_s(engine.state, bus.journey), LONGEST_PULL_OUT_S))
    warn_at = leave_at - WARNING_S
    warn_at = min(warn_at, max(warn_at - pulling_out_s, math.ceil(bus.rested_at)))
    # A bus whose leaving would go unheard may be on the road, where nothing should hurry it.
    remind_at = leave_at + pulling_out_s if bus.seen_to_leave and not feed_stale else None
    until = leave_at + limits.expiry_s
    if bus.seen_to_leave:
        until = max(leave_at, bus.heard_at) + limits.silent_s
    stop = stop_at(engine, bus.journey.trip, 0)
    return StartPrompt(stop, warn_at, leave_at, remind_at, int(until)) if now < until else None


def _show_work(shown: Display, engine: Engine) -> None:
    identity = engine.state.identities.get(shown.vehicle)
    if identity is None or (assigned := identity.assignment) is None or assigned.until < shown.now:
        return
    if key := assigned.key or (None if assigned.block else identity.key):
        journey = engine.schedule.journey(key)
        starts = "" if journey.headway_s else time_of_day(engine, journey.base)
        shown.signed_on = Work(trip=key[1], service_date=date.fromordinal(key[0]))
        shown.signed_on_text = f"{starts} {ends_of(engine, journey.trip)}".strip()
    else:
        shown.signed_on = Work(block=assigned.block)


def _unexplained(vehicle: str, engine: Engine, now: float) -> str | None:
    for command, hold in reversed(engine.state.desk.declined.items()):
        if hold.at + ASKED_WHY_S < now:
            break
        if hold.vehicle == vehicle and not hold.why:
            return command
    return None


def _stands(vehicle: str, engine: Engine, now: float) -> bool | None:
    """None if its reports leave that open. A bus that has made none is taken to be in the depot."""
    run, identity = present_run(engine, vehicle), engine.state.identities.get(vehicle)
    track = run.track if run else None
    # Off its path, only a reported speed tells whether a bus is moving.
    telling = track and (track.speed_mps is not None or not track.astray_since)
    if track and telling and now - track.time < FIX_LIFE_S:
        return track.standing
    if identity is not None and identity.point and now - identity.time < FIX_LIFE_S:
        return identity.time - identity.moved_at >= BOARDING_S
    if run is None:
        return None if identity and identity.point else True
    if run.seen[run.index] & DEPARTED or is_astray(run):
        return False
    return _still_at_its_stop(run, engine, now) or None


def _still_at_its_stop(run: Run, engine: Engine, now: float) -> bool:
    """It is boarding or has a time to wait for, or else its feed would have said that it left."""
    state, journey = engine.state, engine.schedule.journey(run.key)
    visit = state.visits.get(run.vehicle)
    command = visit.command if visit else None
    until = max(
        run.arrived_at + BOARDING_S, command.depart_at if command and not command.shadow else 0
    )
    if resting := layover(engine, run.vehicle):
        until = max(until, resting.leave_at)
    elif run.index == state.last_stop(journey):
        following = engine.schedule.later_in_block(journey)
        until = max(until, following.base if following else math.inf)
    would_say = run.index in journey.course.points and sends_departures(state, journey.trip.route)
    return now < until or bool(would_say and now - run.time < engine.network.limits.silent_s)


def _show_trip(shown: Display, engine: Engine, journey: Journey, reached: int) -> None:
    state, trip = engine.state, journey.trip
    last = state.last_stop(journey)
    shown.route_name, shown.cancelled = route_name(engine, trip.route), last <= 0
    shown.turns_short = 0 < last < journey.course.last
    shown.towards = (
        stop_at(engine, trip, last)
        if shown.turns_short
        else trip.headsign or stop_at(engine, trip, -1)
    )
    if cancellation := state.cancellations.get(journey.key):
        ahead = sorted(index for index in cancellation.skipped if reached < index < last)
        shown.skipped = [stop_at(engine, trip, index) for index in ahead]
        shown.skipped_text = ", ".join(
            _stretches(ahead, shown.skipped) if len(ahead) > MOST_NAMED else shown.skipped
        )


def _stretches(places: list[int], names: list[str]) -> list[str]:
    """Three or more stops in a row go by the first and the last."""
    shortened = []
    for _, row in groupby(range(len(places)), lambda n: places[n] - n):
        stretch = [names[n] for n in row]
        shortened += [f"{stretch[0]} … {stretch[-1]}"] if len(stretch) > 2 else stretch
    return shortened
