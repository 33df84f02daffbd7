"""A feed's own predictions of when a feeder will arrive."""

from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.changes import News, Seen
from controller.engine.observe.fleet import Fleet
from controller.engine.observe.matching import Matcher
from controller.engine.state.memory import State
from feeds.events import PREDICTION_LIFE_S, Event, Rejection


class Predictions:
    def __init__(self, schedule: Schedule, state: State, matcher: Matcher, fleet: Fleet) -> None:
        self._limits = schedule.network.limits
        self._state = state
        self._matcher = matcher
        self._fleet = fleet

    def take(self, event: Event, journey: Journey, seen: Seen) -> None:
        index = self._matcher.visit(event, journey)
        late_s = event.delay_s
        if event.expected_at is not None:
            late_s = event.expected_at - journey.arrival(index)
        if event.reinstated:
            late_s = None
        elif late_s is None or not -self._limits.max_early_s <= late_s <= self._limits.max_late_s:
            raise Rejection("off_schedule")
        if not journey.course.feeds or index > max(journey.course.feeds):
            return
        self._fleet.keep_until_over(journey)
        known = self._state.predictions.setdefault(journey.key, {})
        before = known.get(index)
        if before is not None and event.time <= before[0]:
            raise Rejection("duplicate")
        known[index] = (event.time, late_s)
        # A poll brings a prediction for every stop, of which only the last before a hub counts.
        hub = min(visit for visit in journey.course.feeds if visit >= index)
        if not any(
            index < i <= hub and event.time - known[i][0] < PREDICTION_LIFE_S for i in known
        ):
            seen.changes.append(News(journey.key))
