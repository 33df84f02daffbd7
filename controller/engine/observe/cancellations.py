"""Trips that are cancelled, turned short or given other times, and stops that are skipped."""

from controller.engine.messages import NotRun
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.changes import Cancelled, News, Seen
from controller.engine.observe.fleet import Fleet
from controller.engine.observe.matching import Matcher
from controller.engine.state.memory import State
from controller.engine.state.runs import ORDER, Cancellation, Statement, in_force
from feeds.events import Event, Rejection

WHOLE = ("cancelled", "deleted")
"""The kinds of statement that drop every visit from theirs on."""
UNDATED = "\nundated"
"""A reader cannot tell that a dated alert and an undated update mean one journey, and takes each
back by itself. So they count as two sources."""


class Cancellations:
    def __init__(self, state: State, matcher: Matcher, fleet: Fleet) -> None:
        self._state = state
        self._matcher = matcher
        self._fleet = fleet

    def take(self, event: Event, journey: Journey, seen: Seen) -> None:
        if event.skipped and not event.stop and event.stop_sequence is None:
            raise Rejection("unknown_stop")
        new = _statement(event, self._matcher.visit(event, journey))
        before = _statements(self._state.cancellations.get(journey.key))
        if event.reinstated:
            kept = [old for old in before if not _takes_back(new, old)]
            if kept == before:
                raise Rejection("duplicate")
            self._put(journey, kept, seen)
            return
        self._fleet.keep_until_over(journey)
        said = (new.source, new.kind, new.index)
        others = [old for old in before if (old.source, old.kind, old.index) != said]
        # A second source's word changes nothing now, but stands when the first takes its own back.
        if not self._put(journey, [*others, new], seen):
            raise Rejection("duplicate")

    def say(self, journey: Journey, source: str, statements: list[Statement], seen: Seen) -> bool:
        """Replace all that a source says of a journey. Returns whether that changes how it runs."""
        before = _statements(self._state.cancellations.get(journey.key))
        others = [old for old in before if old.source != source]
        if statements:
            self._fleet.keep_until_over(journey, bounded=source != ORDER)
        elif len(others) == len(before):
            return False
        return self._put(journey, others + statements, seen)

    def lapse(self, event: Event, schedule: Schedule, seen: Seen) -> None:
        """Take back all that a source said before this event, and has not said again."""
        for key, standing in list(self._state.cancellations.items()):
            before = _statements(standing)
            kept = [
                old
                for old in before
                if old.source.removesuffix(UNDATED) != event.source or old.time >= event.time
            ]
            if kept != before:
                self._put(schedule.journey(key), kept, seen)

    def _put(self, journey: Journey, statements: list[Statement], seen: Seen) -> bool:
        """Whether the journey is now to be run differently."""
        state = self._state
        old = state.cancellations.get(journey.key) or Cancellation()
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
        if not other_stops and all(new.says(k) == old.says(k) for k in ("retimed", "deleted")):
            return False
        more = len(heeded) >= len(in_force(_statements(old)))
        seen.changes.append(Cancelled(journey) if more else News(journey.key))
        return True


def _statement(event: Event, index: int) -> Statement:
    source = event.source + UNDATED * bool(event.source and not event.service_date)
    if event.skipped or event.retimed:
        return Statement(source, "skipped" if event.skipped else "retimed", index, event.time)
    return Statement(source, "deleted" if event.deleted else "cancelled", index, event.time)


def _statements(standing: Cancellation | None) -> list[Statement]:
    """A snapshot from before sources were told apart has the outcome alone."""
    if standing is None:
        return []
    if standing.statements:
        return standing.statements
    whole = [] if standing.from_index is None else [standing.from_index]
    return [
        *(Statement("", "cancelled", index, 0) for index in whole),
        *(Statement("", "skipped", index, 0) for index in standing.skipped),
    ]


def _takes_back(new: Statement, old: Statement) -> bool:
    """A feed speaks only for itself. A dispatcher has the last word."""
    if new.source or old.source == ORDER:
        return (new.source, new.kind, new.index) == (old.source, old.kind, old.index)
    if new.kind in WHOLE:
        return old.kind in WHOLE
    return (new.kind, new.index) == (old.kind, old.index)
