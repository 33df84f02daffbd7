"""A feed's own predictions of when a feeder will arrive."""

from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.changes import News, Seen
from controller.engine.observe.fleet import Fleet
from controller.engine.observe.matching import Matcher
from controller.engine.state.memory import State
from feeds.events import FORECASTS, CallUpdate, Event, Rejection
from feeds.timetable import DAY_S


class Predictions:
    def __init__(self, schedule: Schedule, state: State, matcher: Matcher, fleet: Fleet) -> None:
        self._limits = schedule.network.limits
        self._state = state
        self._matcher = matcher
        self._fleet = fleet

    def take(self, event: Event, journey: Journey, seen: Seen) -> None:
        """A `prediction`, which speaks of one stop and leaves the others as they were."""
        index = self._matcher.visit(event, journey)
        late_s = None if event.reinstated else self._lateness_s(event, journey, index)
        if late_s is None and not event.reinstated:
            raise Rejection("off_schedule")
        known = self._state.predictions.get(journey.key, {})
        if index in known and event.time <= known[index][0]:
            raise Rejection("duplicate")
        self._keep(journey, known, {index: late_s}, event.time, seen)

    def update(self, event: Event, journey: Journey, seen: Seen) -> None:
        """Those of an `update`, which replace all from the first of them on."""
        visit, listed = journey.course.visit, self._matcher.listed
        said = {
            visit[listed(call, journey)]: call for call in event.calls if call.kind in FORECASTS
        }
        if not said:
            return
        lateness = {index: self._lateness_s(call, journey, index) for index, call in said.items()}
        made_at, known = event.made_at or event.time, self._state.predictions.get(journey.key, {})
        made_at, first = min(made_at, self._state.now), min(said)
        if all(at <= made_at for index, (at, _) in known.items() if index >= first):
            self._keep(journey, {i: known[i] for i in known if i < first}, lateness, made_at, seen)
        if all(
            lateness[index] is None and call.kind == "predicted" for index, call in said.items()
        ):
            raise Rejection("off_schedule")

    def _lateness_s(self, said: Event | CallUpdate, journey: Journey, index: int) -> float | None:
        """None if it cannot be about this journey. However late a feeder is, that is news."""
        late_s = said.delay_s
        if said.expected_at is not None:
            late_s = said.expected_at - journey.arrival(index)
        believed = late_s is not None and -self._limits.max_early_s <= late_s < DAY_S / 2
        return late_s if believed else None

    def _keep(
        self,
        journey: Journey,
        known: dict[int, tuple[float, float | None]],
        lateness: dict[int, float | None],
        made_at: float,
        seen: Seen,
    ) -> None:
        last_hub = max(journey.course.feeds, default=-1)
        if new := {i: (made_at, late_s) for i, late_s in lateness.items() if i <= last_hub}:
            self._fleet.keep_until_over(journey)
            self._state.predictions[journey.key] = known | new
            seen.changes.append(News(journey.key))
