"""What a feed's own predictions say of one visit."""

from controller.engine.network.schedule import Journey
from controller.engine.state.memory import State
from feeds.events import PREDICTION_LIFE_S

CORRECTED_WITHIN_S = 30
"""About one poll. A prediction that has been due for this long would have been put right."""
LAST_WORD_S = 600
"""How long a feed's last word on a trip stands if nothing follows it, as when the feed is down or
sends only changes. A silent bus is counted on for as long, by default."""


def predicted_at(state: State, journey: Journey, visit: int) -> float | None:
    """The arrival that a standing prediction gives, unless that is well past."""
    said, run = _latest(state, journey, visit), state.run_of(journey.key)
    if said is None:
        return None
    made_at, arrives_at = said
    heard_since = run is not None and run.time > made_at
    if state.now - made_at >= (PREDICTION_LIFE_S if heard_since else LAST_WORD_S):
        return None
    due = arrives_at is not None and arrives_at + CORRECTED_WITHIN_S > state.now
    return arrives_at if due else None


def presumed_in_at(state: State, journey: Journey, visit: int, heard: bool) -> float | None:
    """When a vehicle that is known only from predictions, as trains often are, came in.

    `heard` says that it reports from an earlier trip of its block.
    """
    said, run = _latest(state, journey, visit), state.run_of(journey.key)
    if said is None or (run is not None and run.index >= 0):
        return None
    made_at, arrives_at = said
    if arrives_at is None or arrives_at - made_at >= (PREDICTION_LIFE_S if heard else LAST_WORD_S):
        return None
    return arrives_at if arrives_at <= max(made_at, state.now - CORRECTED_WITHIN_S) else None


def _latest(state: State, journey: Journey, visit: int) -> tuple[float, float | None] | None:
    """When the prediction that covers a visit was made, and the arrival that follows from it.

    GTFS-Realtime carries a delay down the trip, until a later stop has its own or has no data.
    A stop's own prediction lapses if those before it are renewed and it is not.
    """
    known = {i: one for i, one in state.predictions.get(journey.key, {}).items() if i <= visit}
    if not known:
        return None
    newest = max(made_at for made_at, _ in known.values())
    made_at, late_s = known[max(i for i in known if newest - known[i][0] < PREDICTION_LIFE_S)]
    return made_at, None if late_s is None else journey.arrival(visit) + late_s
