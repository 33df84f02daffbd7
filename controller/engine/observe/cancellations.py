"""The one place where dispatchers' and feeds' changes to a trip are combined.

Each source's statements are kept apart, so that it can take back only its own.
"""

from collections.abc import Callable, Iterable, Iterator

from msgspec.structs import replace

from controller.engine.messages import NotRun
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.changes import Cancelled, News, Seen
from controller.engine.observe.fleet import Fleet
from controller.engine.observe.matching import Matcher
from controller.engine.state.memory import State
from controller.engine.state.runs import ORDER, Cancellation, Statement, in_force
from feeds.events import FORECASTS, CallUpdate, Event, Origin, Rejection

WHOLE = ("cancelled", "deleted")
"""The kinds of statement that drop every visit from theirs on."""
OF_TRIP = (*WHOLE, "retimed")
OF_STOPS_SERVED = ("cancelled", "skipped", "restored", "detoured")
"""The kinds that matter only if they change which stops are served."""
UNDATED = "\nundated"
"""In journals of 0.2.0, a feed's cancellations with and without a date are undone separately."""


class Cancellations:
    def __init__(self, schedule: Schedule, state: State, matcher: Matcher, fleet: Fleet) -> None:
        self._stations, self._stops = schedule.network.stations, schedule.network.timetable.stops
        self._state = state
        self._matcher = matcher
        self._fleet = fleet

    def take(self, event: Event, journey: Journey, seen: Seen) -> None:
        """A `cancellation`, which makes or takes back one statement."""
        if event.skipped and not event.stop and event.stop_sequence is None:
            raise Rejection("unknown_stop")
        source = event.source + UNDATED * bool(event.source and not event.service_date)
        new = Statement(source, "cancelled", self._matcher.visit(event, journey), event.time)
        if event.skipped or event.retimed or event.deleted:
            kind = "skipped" if event.skipped else "retimed" if event.retimed else "deleted"
            new = replace(new, kind=kind)
        before = self._said(journey)
        kept = [old for old in before if not _replaces(new, old, event.reinstated)]
        changed = self._put(journey, kept if event.reinstated else [*kept, new], seen)
        # A second source's cancellation is a duplicate, but is kept in case the first withdraws.
        if kept == before if event.reinstated else not changed:
            raise Rejection("duplicate")

    def update(self, event: Event, journey: Journey, seen: Seen) -> None:
        """An `update`, which replaces its source's earlier statements on the stops it covers."""
        unchanged = journey.key not in self._state.cancellations
        if unchanged and all(call.kind in FORECASTS for call in event.calls):
            return
        # A trip on a detour may have two updates, which differ and both stand.
        source, course = event.source + "\nmodified" * event.on_detour, journey.course
        said = Statement(source, "cancelled", 0, self.heard_at(event), event.origin or Origin())
        new = [s for call in event.calls for s in self._statements(said, call, journey)]
        first = self._matcher.visit(event, journey)
        listed = {course.visit[course.by_sequence.get(n, 0)] for n in event.listed or ()}

        def own(old: Statement) -> bool:
            return old.source.removesuffix(UNDATED) == source and old.selector is None

        for old in filter(own, self._said(journey)):
            if old.kind in OF_TRIP:
                continue
            if event.listed is not None and old.index not in listed:
                new.append(old)
            elif old.index < first:
                # Stops behind the bus drop out of a feed, and that takes nothing back.
                new.append(replace(old, origin=None))
        self.replace(journey, own, new, seen)

    def say(self, journey: Journey, source: str, statements: list[Statement], seen: Seen) -> bool:
        """Replace all that a source says of a journey. Returns whether that changes how it runs."""
        before = self._said(journey)
        others = [old for old in before if old.source != source]
        return self._put(journey, others + statements, seen, bounded=source != ORDER)

    def replace(
        self,
        journey: Journey,
        gone: Callable[[Statement], bool],
        new: Iterable[Statement],
        seen: Seen,
    ) -> None:
        """A repeated statement keeps its time, so that a dispatcher's restore outlasts it."""
        before = self._said(journey)
        since = {(old.kind, old.index): old.time for old in before if gone(old)}
        renewed = (replace(s, time=since.get((s.kind, s.index), s.time)) for s in new)
        self._put(
            journey, [*(old for old in before if not gone(old)), *dict.fromkeys(renewed)], seen
        )

    def _said(self, journey: Journey) -> list[Statement]:
        standing = self._state.cancellations.get(journey.key)
        return standing.statements if standing else []

    def heard_at(self, event: Event) -> float:
        return min(event.time, self._state.now)

    def _statements(
        self, said: Statement, call: CallUpdate, journey: Journey
    ) -> Iterator[Statement]:
        if call.kind in OF_TRIP:
            yield replace(said, kind=call.kind)
        if call.kind in OF_TRIP or call.kind in FORECASTS:
            return
        position, pattern = self._matcher.listed(call, journey), journey.trip.pattern
        said, moved = replace(said, index=journey.course.visit[position]), False
        if call.kind == "dropped" and not self._state.has_served(journey.key, said.index):
            yield replace(said, kind="skipped")
        if call.moved_to in self._stops:
            moved = not self._stations.same_terminal(call.moved_to, pattern.stops[position])
        # Feeds also state the obvious, such as no boarding at the last stop. That is left out.
        if (moved or call.kind == "no_boarding") and said.index in journey.course.boards:
            yield replace(said, kind="no_boarding")
        if (moved or call.kind == "no_alighting") and said.index in journey.course.feeds:
            yield replace(said, kind="no_alighting")

    def _put(
        self, journey: Journey, statements: list[Statement], seen: Seen, bounded: bool = True
    ) -> bool:
        """Whether the journey is now to be run differently."""
        state = self._state
        old = state.cancellations.get(journey.key) or Cancellation()
        if statements == old.statements:
            return False
        self._fleet.keep_until_over(journey, bounded)
        heeded = in_force(statements)
        new = state.cancellations[journey.key] = Cancellation(
            min((each.index for each in heeded if each.kind in WHOLE), default=None),
            sorted({each.index for each in heeded if each.kind == "skipped"}),
            statements,
        )
        if not statements:
            del state.cancellations[journey.key]
        other_stops = (new.from_index, new.skipped) != (old.from_index, sorted(old.skipped))
        if other_stops:
            run = (journey.trip.route, journey.trip.id, journey.date, journey.key[2])
            seen.records.append(NotRun(state.now, *run, new.from_index, tuple(new.skipped)))
        elif all(kind in OF_STOPS_SERVED for kind, _ in _terms(new) ^ _terms(old)):
            return False
        more = any(kind != "restored" for kind, _ in _terms(new) - _terms(old))
        seen.changes.append(Cancelled(journey) if more else News(journey.key))
        return True


def _terms(standing: Cancellation) -> set[tuple[str, int]]:
    """The kind and visit of each statement that is in force."""
    return {(each.kind, each.index) for each in in_force(standing.statements)}


def _replaces(new: Statement, old: Statement, reinstated: bool) -> bool:
    """A feed undoes only its own statements. A native `reinstated` event undoes any feed's."""
    same = (new.kind, new.index) == (old.kind, old.index)
    if new.source or not reinstated or old.source == ORDER:
        return same and new.source == old.source
    return old.kind in WHOLE if new.kind in WHOLE else same
