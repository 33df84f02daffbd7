"""Between checkpoints: time that a bus closing on the one ahead may as well lose on the way."""

from msgspec import Struct

from controller.engine.decide.decision import Decider
from controller.engine.network.schedule import Schedule
from controller.engine.predict.forecaster import Forecaster
from controller.engine.state.memory import State
from controller.engine.state.visits import Visit

GENTLEST = 0.15
"""A bus can lose about this share of its running time without getting in the traffic's way."""
STEP_S = 10
"""Advice comes in whole steps, so that it does not flicker."""


class EaseOff(Struct, frozen=True):
    stop: str
    """The next checkpoint."""
    lose_s: int
    gap_ahead_s: int
    """As it would be there."""


def ease_off(
    schedule: Schedule, state: State, forecaster: Forecaster, vehicle: str
) -> EaseOff | None:
    """Part of the hold that the plan expects at the next checkpoint. Never advice to hurry."""
    key = state.current.get(vehicle)
    run = None if key is None else state.runs.get((key, vehicle))
    if run is None or run.closed or run.index < 0 or run.doubtful:
        return None
    journey, standing = schedule.journey(run.key), state.visits.get(vehicle)
    course = journey.course
    ahead = [v for v in course.points if v > run.index and not state.dropped(run.key, v)]
    if not ahead or (standing is not None and standing.index <= run.index):
        return None
    index, forecast = min(ahead), forecaster.of_run(journey, run)
    if journey.control(index).law != "adaptive" or forecast.overdue_s > 0:
        return None
    arrives_at = forecast.at(index).arrives_at
    visit = Visit("", vehicle, run.key, index, arrives_at)
    decision = Decider(schedule, state, forecaster).foresee(journey, run, visit)
    gap_s, headway_s = decision.basis.get("gap_ahead_s"), decision.slot.headways.usual_s
    if decision.reason != "regularity" or gap_s is None or not gap_s < (headway_s or 0):
        return None
    lose_s = min(decision.depart_at - decision.free_at, GENTLEST * (arrives_at - state.now))
    if lose_s < STEP_S:
        return None
    return EaseOff(journey.trip.pattern.stops[index], int(lose_s // STEP_S) * STEP_S, gap_s)
