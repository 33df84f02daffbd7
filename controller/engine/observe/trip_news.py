"""News of a trip that is no sighting of its bus: cancellations, predictions and extra trips."""

from controller.engine.advise.commands import Adviser
from controller.engine.messages import Outcome, Rejected
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.fleet import Fleet
from controller.engine.observe.matching import Matcher
from controller.engine.predict.neighbours import record_call
from controller.engine.state import Call, Cut, State
from feeds.events import Event


class Notices:
    def __init__(
        self, schedule: Schedule, state: State, matcher: Matcher, adviser: Adviser, fleet: Fleet
    ) -> None:
        self._network = schedule.network
        self._state = state
        self._matcher = matcher
        self._adviser = adviser
        self._fleet = fleet

    def cancel(self, event: Event, journey: Journey, outcome: Outcome) -> None:
        state = self._state
        if event.skipped and not event.stop and event.stop_sequence is None:
            raise Rejected("unknown_stop")
        index = self._visit(event, journey)
        cut = state.cuts.get(journey.key) or Cut()
        if event.reinstated:
            self._reinstate(cut, index if event.skipped else None)
            self._adviser.tell_watchers(journey.key, outcome)
            return
        if cut.drops(index) and (event.skipped or index not in cut.skipped):
            raise Rejected("duplicate")
        if event.skipped:
            cut.skipped.append(index)
        else:
            cut.from_index = index
        self._keep_until_over(journey)
        state.cuts[journey.key] = cut
        for vehicle in list(state.holding):
            visit = state.visits[vehicle]
            if visit.key == journey.key and cut.drops(visit.index):
                self._adviser.close(visit, "withdrawn", outcome)
        self._adviser.tell_watchers(journey.key, outcome)

    def restore(self, journey: Journey, outcome: Outcome) -> None:
        if self._state.cuts.pop(journey.key, None) is None:
            raise Rejected("not_cancelled")
        self._adviser.tell_watchers(journey.key, outcome)

    def predict(self, event: Event, journey: Journey, outcome: Outcome) -> None:
        index = self._visit(event, journey)
        late_s = event.delay_s
        if event.expected_at is not None:
            late_s = event.expected_at - journey.arrival(index)
        limits = self._network.limits
        if late_s is None or not -limits.max_early_s <= late_s <= limits.max_late_s:
            raise Rejected("off_schedule")
        if not journey.course.feeds or index > max(journey.course.feeds):
            return
        self._keep_until_over(journey)
        known = self._state.predictions.setdefault(journey.key, {})
        before = known.get(index)
        if before is not None and event.time <= before[0]:
            raise Rejected("duplicate")
        known[index] = (event.time, late_s)
        # A poll brings a prediction for every stop, of which only the last before a hub counts.
        if index in journey.course.feeds or index == max(known):
            self._adviser.tell_watchers(journey.key, outcome)

    def extra_bus(self, event: Event) -> None:
        """A trip that the timetable lacks cannot be held, but the next bus is spaced behind it."""
        if event.type == "departure" and event.route in self._network.controls:
            points = {
                course.points[index]
                for course in self._network.route_courses(event.route)
                for index in course.by_stop.get(event.stop, ())
                if index in course.points
            }
            if len(points) == 1:
                point, key = points.pop(), (0, event.trip, 0)
                if all(call.key != key for call in self._state.calls.get(point, ())):
                    record_call(self._state, point, Call(key, event.time, event.time, event.time))
        raise Rejected("added_trip")

    @staticmethod
    def _reinstate(cut: Cut, skipped: int | None) -> None:
        if skipped is None and cut.from_index is not None:
            cut.from_index = None
        elif skipped is not None and skipped in cut.skipped:
            cut.skipped.remove(skipped)
        else:
            raise Rejected("duplicate")

    def _visit(self, event: Event, journey: Journey) -> int:
        if not event.stop and event.stop_sequence is None:
            return 0
        run = self._state.run_of(journey.key)
        return journey.course.visit[self._matcher.position(event, journey, run)]

    def _keep_until_over(self, journey: Journey) -> None:
        state = self._state
        if journey.key not in state.cuts and journey.key not in state.predictions:
            if len(state.cuts) + len(state.predictions) >= self._network.limits.max_runs:
                raise Rejected("too_many_vehicles")
            state.due_at(self._fleet.forget_at(journey)).journeys.append(journey.key)
