"""Trips that are cancelled or turned short, and stops that are skipped."""

from controller.engine.messages import NotRun, Rejected
from controller.engine.network.schedule import Journey
from controller.engine.observe.changes import Cancelled, News, Seen
from controller.engine.observe.fleet import Fleet
from controller.engine.observe.matching import Matcher
from controller.engine.state.memory import State
from controller.engine.state.runs import Cancellation
from feeds.events import Event


class Cancellations:
    def __init__(self, state: State, matcher: Matcher, fleet: Fleet) -> None:
        self._state = state
        self._matcher = matcher
        self._fleet = fleet

    def take(self, event: Event, journey: Journey, seen: Seen) -> None:
        if event.skipped and not event.stop and event.stop_sequence is None:
            raise Rejected("unknown_stop")
        index = self._matcher.visit(event, journey)
        dropped = self._state.cancellations.get(journey.key) or Cancellation()
        if event.reinstated:
            _reinstate(dropped, index if event.skipped else None)
            seen.changes.append(News(journey.key))
            self._record(journey, dropped, seen)
            return
        if dropped.drops(index) and (event.skipped or index not in dropped.skipped):
            raise Rejected("duplicate")
        if event.skipped:
            dropped.skipped.append(index)
        else:
            dropped.from_index = index
        self._fleet.keep_until_over(journey)
        self._state.cancellations[journey.key] = dropped
        seen.changes.append(Cancelled(journey))
        self._record(journey, dropped, seen)

    def restore(self, journey: Journey, seen: Seen) -> None:
        if self._state.cancellations.pop(journey.key, None) is None:
            raise Rejected("not_cancelled")
        seen.changes.append(News(journey.key))
        self._record(journey, Cancellation(), seen)

    def _record(self, journey: Journey, dropped: Cancellation, seen: Seen) -> None:
        run = (journey.trip.route, journey.trip.id, journey.date, journey.key[2])
        seen.records.append(
            NotRun(self._state.now, *run, dropped.from_index, tuple(dropped.skipped))
        )


def _reinstate(dropped: Cancellation, skipped: int | None) -> None:
    if skipped is None and dropped.from_index is not None:
        dropped.from_index = None
    elif skipped is not None and skipped in dropped.skipped:
        dropped.skipped.remove(skipped)
    else:
        raise Rejected("duplicate")
