"""Logs and journals through the engine."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Literal

from controller.engine.core import Engine
from controller.engine.messages import Command, Input, Outcome
from controller.measures.feed_quality import departures_only, misspelt_ids
from controller.measures.visits import VisitTable
from controller.outputs.commands import command_json, rfc3339
from controller.report.saving import saving
from controller.settings.setup import Setup
from controller.store.history.dates import ALL_DATES, Dater, Dates
from controller.store.journal.playback import Playback
from controller.store.locations import is_state, parts_at
from controller.studies.parallel import progress
from controller.studies.replay.sharing import play_shared, share_out
from feeds.errors import InputError
from feeds.events import Event, describe
from feeds.logs.reader import Log, read_logs

STEPS_BETWEEN_UPDATES = 4096
REFUSALS_KEPT = 1000
"""Of events with unknown ids: enough to see how they are misspelt."""
EVENTS_SAMPLED = 10_000
"""A log's first events are looked at too, as a bus can be placed in spite of a misspelt id."""

Origin = Literal["log", "journal", "simulation"]


@dataclass(frozen=True, slots=True)
class EventCounts:
    read: int
    accepted: int
    rejected: Mapping[str, int]

    def commonest_first(self) -> list[tuple[str, int]]:
        return sorted(self.rejected.items(), key=lambda item: (-item[1], item[0]))


class WatchingEngine(Engine):
    """For a study that needs only what the buses did. It decides nothing, and is far quicker."""

    def handle(self, item: Input, now: float) -> Outcome:
        outcome = self.advance(now)
        if isinstance(item, Event) and item.type != "ack":
            self.observer.take(item, outcome)
        return outcome


def stores_among(paths: Sequence[Path], setup: Setup) -> list[Path]:
    """All of them or none. Raises InputError for a mixture of stores and logs."""
    states = [path for path in paths if is_state(path, setup.settings)]
    if 0 < len(states) < len(paths):
        raise InputError(f"{states[0]}: a journal has its own clock; replay it without other logs")
    return states


class Replay:
    """Making one reads the logs. Iterating plays them, once, with each event's time as now."""

    def __init__(self, setup: Setup, paths: Sequence[Path], dates: Dates = ALL_DATES) -> None:
        self._setup, self._dates = setup, dates
        self._begins_at, self._ends_at = dates.times(setup.timetable)
        states = stores_among(paths, setup)
        journals = (parts_at(path, setup.settings).journal for path in states)
        self._journals = [Playback(journal, setup) for journal in journals if journal]
        settings = setup.settings
        self._log = (
            Log() if states else read_logs(paths, setup.timetable, settings.logs, settings.sources)
        )
        self.origin: Origin = "journal" if states else "log"
        self.decides = True
        """A study that needs only what a log's buses did switches this off."""
        self._played, self._length = 0, max(len(self._log.events), 1)
        self._refused: Counter[str] = Counter()
        self._unknown: deque[Event] = deque(maxlen=REFUSALS_KEPT)
        self._ended_at = 0.0
        self._cautions: list[str] = []

    def __iter__(self) -> Iterator[Outcome]:
        outcomes = self._play_journals() if self._journals else self._play_log()
        if self._dates == ALL_DATES:
            return outcomes
        dater, timetable = Dater(), self._setup.timetable
        return (dater.within(self._dates, outcome, timetable) for outcome in outcomes)

    def intake(self) -> EventCounts:
        rejected = self._log.rejected + self._refused
        read = self._played + self._log.rejected.total()
        return EventCounts(read, read - rejected.total(), dict(sorted(rejected.items())))

    def notes(self) -> list[str]:
        """What the user should know of the input, with the first of each kind of rejection."""
        examples = [
            f"first {reason}: {text}" for reason, text in self._log.examples.items() if text
        ]
        return [
            *self._log.notes,
            *(n for j in self._journals for n in j.notes),
            *self._cautions,
            *examples,
        ]

    def progress(self) -> float:
        """From 0 to 1."""
        if self._journals:
            return sum(j.done / max(j.batches, 1) for j in self._journals) / len(self._journals)
        return self._played / self._length

    def feed(self) -> Iterator[tuple[float, Event | None]]:
        """After playing: what brings a daemon to the same commands. None only moves the clock."""
        yield from ((event.time, event) for event in self.events())
        for journal in self._journals:
            for item, _ in journal:
                if isinstance(item, Event) and self._wanted(journal.engine.now):
                    yield journal.engine.now, item
        if self._played:
            yield self._ended_at, None

    def _play_log(self) -> Iterator[Outcome]:
        engine = (Engine if self.decides else WatchingEngine).from_setup(self._setup)
        routes = set(engine.network.controls)
        shares = share_out(engine.network, self.events()) if self.decides else [routes]
        for event, outcome in play_shared(self._setup, engine, shares, self.events()):
            if event is not None:
                self._played += event.reports
                if outcome.rejected:
                    self._refuse(event, outcome.rejected)
            yield outcome
        self._end(engine)

    def _play_journals(self) -> Iterator[Outcome]:
        # A journal records its own ticks, so nothing is added at its end.
        for journal in self._journals:
            for item, outcome in journal:
                if journal.engine.now > self._ends_at:
                    break
                if isinstance(item, Event) and self._wanted(journal.engine.now):
                    self._played += item.reports
                    if outcome.rejected:
                        self._refuse(item, outcome.rejected)
                yield outcome
            self._end(journal.engine)

    def _end(self, engine: Engine) -> None:
        self._ended_at = engine.now
        sample = [*islice(self.events(), EVENTS_SAMPLED), *self._unknown]
        causes = departures_only(engine), misspelt_ids(engine, sample)
        self._cautions += filter(None, causes)

    def events(self) -> Iterable[Event]:
        events = self._log.events
        return events if self._dates == ALL_DATES else (e for e in events if self._wanted(e.time))

    def _wanted(self, time: float) -> bool:
        return self._begins_at <= time <= self._ends_at

    def _refuse(self, event: Event, reason: str) -> None:
        self._refused[reason] += event.reports
        if reason.startswith("unknown_"):
            self._unknown.append(event)
        if reason not in self._log.examples:
            self._log.examples[reason] = with_time(event)


def with_time(event: Event) -> str:
    return f"{describe(event)}, {rfc3339(event.time)}"


def play(replay: Replay, table: VisitTable, commands: Path | None, spool: bool) -> None:
    """Every command goes to the `commands` file, with those of shadow mode marked."""
    with ExitStack() as stack:
        show = stack.enter_context(progress("replaying"))
        file = commands and stack.enter_context(stack.enter_context(saving(commands)).open("wb"))
        for step, outcome in enumerate(replay):
            table.add(outcome)
            if file:
                for output in outcome.outputs:
                    if type(output) is Command:
                        file.write(command_json(output) + b"\n")
            if not step % STEPS_BETWEEN_UPDATES:
                show(replay.progress())
                if spool:
                    table.spool()
