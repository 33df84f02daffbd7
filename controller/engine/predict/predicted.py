"""What a feed's own predictions say of one visit."""

from controller.engine.network.schedule import Journey
from controller.engine.state.memory import State
from feeds.events import PREDICTION_LIFE_S

CORRECTED_WITHIN_S = 30
"""About one poll. A prediction that has been due for this long would have been put right."""


def predicted_at(state: State, journey: Journey, visit: int) -> float | None:
    """The arrival that a fresh prediction gives, unless that is well past."""
    for made_at, arrives_at in _predictions(state, journey, visit):
        if state.now - made_at < PREDICTION_LIFE_S:
            due = arrives_at is not None and arrives_at + CORRECTED_WITHIN_S > state.now
            return arrives_at if due else None
    return None


def presumed_in_at(state: State, journey: Journey, visit: int) -> float | None:
    """When a vehicle that is known only from predictions, as trains often are, came in."""
    run, said = state.run_of(journey.key), _predictions(state, journey, visit)
    if not said or (run is not None and run.index >= 0):
        return None
    fresh = (one for one in said if state.now - one[0] < PREDICTION_LIFE_S)
    made_at, arrives_at = next(fresh, None) or max(said, key=lambda one: one[0])
    if arrives_at is None or arrives_at - made_at >= PREDICTION_LIFE_S:
        return None
    return arrives_at if arrives_at <= max(made_at, state.now - CORRECTED_WITHIN_S) else None


def _predictions(state: State, journey: Journey, visit: int) -> list[tuple[float, float | None]]:
    """When each was made, and the arrival that follows from it. The nearest stop's comes first.

    GTFS-Realtime carries a delay down the trip, until a later stop has its own or has no data.
    """
    known, due = state.predictions.get(journey.key), journey.arrival(visit)
    return [
        (made_at, None if late_s is None else due + late_s)
        for index, (made_at, late_s) in (sorted(known.items(), reverse=True) if known else ())
        if index <= visit
    ]
