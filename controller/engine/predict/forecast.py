"""One journey's forecast: its timeline, mended for a report that is overdue and by the feed."""

from msgspec import Struct
from msgspec.structs import replace

from controller.engine.network.schedule import Journey
from controller.engine.observe.reporting import lost_share
from controller.engine.predict.timeline import Expected, Timeline
from controller.engine.state.memory import State
from controller.laws import lateness
from controller.laws.arrival import Mixture, arrival_mixture
from feeds.events import PREDICTION_LIFE_S

CORRECTED_WITHIN_S = 30
"""About one poll. A prediction that has been due for this long would have been put right."""
LAST_WORD_S = 600
"""How long a feed's last word on a trip stands if nothing follows it, as when the feed is down or
sends only changes. A silent bus is counted on for as long, by default."""
KNOWS_MORE_S = 600
"""Far beyond the error of either forecast: a feed that expects a bus so much later than we do knows
of a breakdown or a blocked road."""


class Forecast(Struct, gc=False):
    state: State
    journey: Journey
    last_heard: Timeline
    """As the last report has it."""
    likely: Timeline
    """The same, with the delay that an overdue report points to."""
    carrier: Journey | None
    """The journey that the bus was last heard on: this one or an earlier one of its block. None
    if nothing but the timetable says that there is a bus."""
    report_at: float
    """When the bus should next be heard from."""
    report_variance: float
    overdue_s: float = 0.0
    doubt: float = 0.0
    """The chance that an overdue bus is running well, and that only its radio has failed."""
    silent: bool = False
    """Overdue for so long that it may or may not be running. The times assume that it is."""
    standing: float = 0.0
    """The chance that it is still at a layover which it should have left."""

    def at(self, visit: int) -> Expected:
        """The mean times at a visit."""
        own = self.likely.at(visit)
        predicted = self._predicted(visit) if self.state.predictions else None
        if predicted is None:
            return own
        arrives_at, variance = predicted
        leaves_at = arrives_at + own.leaves_at - own.arrives_at
        return replace(own, arrives_at=arrives_at, variance=variance, leaves_at=leaves_at)

    def chances(self, visit: int) -> Mixture:
        """The distribution of the arrival at a visit. Empty if the bus cannot be counted on."""
        state = self.state
        if predicted := self._predicted(visit):
            return arrival_mixture(state.now, predicted, predicted, predicted[0] - state.now)
        if self.silent or self.carrier is None:
            return []
        running_s = max(self.journey.trip.arrivals[visit] - self.last_heard.start.offset_s, 0)
        mixture: Mixture = []
        lost = lost_share(state, self.journey)
        for weight, timeline in (
            (1 - self.standing, self.last_heard),
            (self.standing, self.likely),
        ):
            if weight:
                end = timeline.at(visit)
                arrival = end.arrives_at, end.variance
                later_s = timeline.start.leaves_at - self.last_heard.start.leaves_at
                report = min((self.report_at + later_s, self.report_variance), arrival)
                parts = arrival_mixture(state.now, report, arrival, running_s, lost)
                mixture += [(weight * share, mean, sd) for share, mean, sd in parts]
        return mixture

    def _predicted(self, visit: int) -> tuple[float, float] | None:
        """The arrival and its variance, where the feed has a fresh prediction."""
        now = self.state.now
        at = predicted_at(self.state, self.journey, visit)
        if at is None or visit <= self.last_heard.start.visit:
            return None
        at = max(at, now)
        own = self.last_heard.at(visit)
        if self.carrier is None or self.report_at <= now or at - own.arrives_at > KNOWS_MORE_S:
            return at, lateness.paper_segment(at - now + 30)[2]
        return (at + own.arrives_at) / 2, own.variance + (at - own.arrives_at) ** 2 / 4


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
