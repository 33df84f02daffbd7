"""Which buses stand at a stop with few berths, and when the next will need one."""

import math
from collections.abc import Iterator

from controller.engine.network.schedule import Journey, Schedule
from controller.engine.network.stop_rules import Berths
from controller.engine.observe.legs import BOARDING_S
from controller.engine.observe.reporting import sends_departures
from controller.engine.predict.forecaster import Forecaster
from controller.engine.state.memory import State
from controller.engine.state.runs import DEPARTED, Run
from controller.engine.state.visits import Visit

Stay = tuple[float, float]
"""From when a bus has a berth, and until when."""


def needed_at(
    schedule: Schedule,
    state: State,
    forecaster: Forecaster,
    place: Berths,
    journey: Journey,
    own: Visit,
    since: float,
) -> float:
    """The first time from `since` on at which other buses need every berth."""
    stays: dict[str, list[Stay]] = {}
    for other, visit in _calls(schedule, state, place, journey):
        run = state.run_of(other.key)
        if other.key == own.key or state.dropped(other.key, visit):
            continue
        if run is not None and run.index >= visit:
            vehicle, stay = run.vehicle, _standing(schedule, state, other, run, visit)
        else:
            vehicle, stay = _coming(state, forecaster, other, visit)
        if stay is not None and vehicle != own.vehicle:
            # By vehicle, since one that ends a trip here and starts the next has only one berth.
            stays.setdefault(vehicle, []).append(stay)
    for at in sorted({max(start, since) for some in stays.values() for start, _ in some}):
        there = sum(any(start <= at < end for start, end in some) for some in stays.values())
        if there >= place.count:
            return at
    return math.inf


def _calls(
    schedule: Schedule, state: State, place: Berths, journey: Journey
) -> Iterator[tuple[Journey, int]]:
    """Every visit that a bus could be making now or soon, however late or early it is."""
    network, limits = schedule.network, schedule.network.limits
    from_at, to_at = state.now - limits.max_late_s, state.now + limits.max_layover_s
    for bay in place.bays:
        for ordinal in schedule.days_around(journey, from_at, to_at):
            for other, visit in schedule.calls(ordinal, bay).between(from_at, to_at):
                near = other.base <= state.now + limits.max_early_s or other.key in state.vehicle_on
                if near and not other.headway_s:
                    yield other, visit
        for line in network.lines_at.get(bay, ()):
            for other in map(schedule.journey, state.unscheduled.get(line, ())):
                yield from ((other, visit) for visit in other.course.by_stop.get(bay, ()))


def _standing(
    schedule: Schedule, state: State, journey: Journey, run: Run, visit: int
) -> Stay | None:
    if run.index > visit or run.closed or run.seen[visit] & DEPARTED:
        return None
    until, advice = run.arrived_at + BOARDING_S, state.visits.get(run.vehicle)
    if advice is not None and advice.held_until:
        return run.arrived_at, advice.held_until
    # Many feeds report no departure from a trip's last stop, or from any.
    says = visit < journey.course.last and sends_departures(state, journey.trip.route) is not False
    if says and state.now - run.time < schedule.network.limits.silent_s:
        until = max(until, state.now + BOARDING_S)
    return run.arrived_at, until


def _coming(
    state: State, forecaster: Forecaster, journey: Journey, visit: int
) -> tuple[str, Stay | None]:
    """Only a bus that is being heard is expected."""
    forecast = forecaster.of(journey)
    if forecast is None or forecast.carrier is None or forecast.silent:
        return "", None
    expected = forecast.at(visit)
    arrives_at = max(expected.arrives_at, state.now)
    stay = arrives_at, max(expected.leaves_at, arrives_at + BOARDING_S)
    return state.vehicle_on.get(forecast.carrier.key, ""), stay
