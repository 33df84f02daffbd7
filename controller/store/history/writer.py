"""Writing the history on a thread of its own. The journal makes good whatever that misses."""

import asyncio
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

import structlog

from controller.engine.core import Engine
from controller.engine.messages import Outcome
from controller.outputs.health import Alarm
from controller.store.history.recorder import MOST_RECORDS, Packer, Recorder, Spell, catch_up
from controller.store.history.store import Entry, History, Span
from controller.store.journal.setups import Setups
from controller.store.journal.store import DAMAGE, Batch, Journal
from controller.store.locations import Store, set_aside
from feeds.timetable import DAY_S

log = structlog.get_logger()

WORK_S, REST_S = 0.001, 0.002
"""The thread shares the interpreter with the advice, and so works in short turns."""
RETRY_S = 5.0
PATIENCE_S = 5.0
MOST_WAITING = 3 * MOST_RECORDS


class HistoryWriter:
    def __init__(self, store: Store, setups: Callable[[], Setups], seq: int) -> None:
        """`seq` is the journal's last batch."""
        self._journal, self._location, self._setups = store.journal, store.history, setups
        self._recorder, self._packer = Recorder(seq + 1), Packer(self._pause)
        self._began_after = None if store.shared else seq
        self._handed_over = seq
        self._waiting: deque[Spell] = deque()
        self._latest: Spell | None = None
        self._stored = -1
        """The history is known to have every batch up to this one."""
        self._merged_before = date.min
        self._failure = self._damage = ""
        self._rested_at, self._closing = 0.0, False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="history", daemon=True)

    def begin(self) -> None:
        """Once the journal has been written to, since the thread reads it."""
        if self._thread.ident is None:
            self._thread.start()

    def add(self, batch: Batch, outcomes: Sequence[Outcome], engine: Engine) -> None:
        """Every batch, before it is committed. It is stored only once a later one has come."""
        self._hand_over(self._recorder.add(batch, outcomes, engine))
        if self._latest is not self._recorder.spell and batch.time:
            self._latest = self._recorder.spell
            self._wake.set()

    @property
    def needed_from(self) -> float:
        """The journal must keep all that came after this time."""
        for spell in (*self._waiting.copy(), self._recorder.spell):
            if spell is not None and spell.span.first == self._stored + 1:
                return spell.time - 1
        return math.inf if self._stored == self._handed_over else 0

    def alarms(self) -> Iterator[Alarm]:
        if self._failure:
            yield Alarm(
                "history_failing",
                f"The history cannot be written ({self._failure}). Until it can, the journal "
                "keeps its events for longer, up to state.max_mb.",
            )
        if self._damage:
            yield Alarm("history_damaged", f"A new history was begun: {self._damage}.")

    async def close(self, committed: bool) -> None:
        """`committed` is whether the journal has the last batch that was added."""
        if committed:
            self._hand_over(self._recorder.end())
        self._closing = True
        self.begin()
        self._wake.set()
        await asyncio.to_thread(self._thread.join, PATIENCE_S)

    def _hand_over(self, spell: Spell | None) -> None:
        if spell is not None:
            if sum(each.records + 1 for each in self._waiting.copy()) < MOST_WAITING:
                self._waiting.append(spell)
            self._handed_over = spell.span.last
            self._wake.set()

    def _run(self) -> None:
        while True:
            last_try = self._closing
            try:
                with closing(History(self._location, writable=True)) as history:
                    self._keep_up(history)
                return
            except Exception as error:
                self._fail(error)
            if last_try:
                return
            self._wake.wait(RETRY_S)
            self._wake.clear()

    def _fail(self, error: Exception) -> None:
        if not self._failure:
            log.error("history_write_failed", store=str(self._location), cause=str(error))
        self._failure = str(error) or type(error).__name__
        if isinstance(error, DAMAGE) and isinstance(self._location, Path) and not self._damage:
            try:
                self._damage = set_aside(self._location, error)
            except OSError:
                return
            self._stored = -1
            self._wake.set()

    def _keep_up(self, history: History) -> None:
        if self._began_after is not None:
            history.journal_ends_at(self._began_after)
            self._began_after = None
        while True:
            last_round, whole = self._closing, Span(1, self._handed_over)
            history.db.check_present()
            self._store_waiting(history)
            for entry in self._from_journal(history.gaps(whole)):
                history.append(entry)
                self._merged_before = date.min
                self._store_waiting(history)
            gaps = history.gaps(whole)
            self._stored, self._failure = gaps[0].first - 1 if gaps else whole.last, ""
            self._tidy_old_days(history)
            if last_round:
                return
            self._wake.wait(RETRY_S if gaps else None)
            self._wake.clear()

    def _store_waiting(self, history: History) -> None:
        while self._waiting:
            history.append(self._packer.entry(self._waiting[0]))
            self._waiting.popleft()

    def _tidy_old_days(self, history: History) -> None:
        spell = self._latest
        if spell is None:
            return
        # Yesterday's service may not be over.
        before = spell.timetable.local_date(spell.time) - timedelta(1)
        if before == self._merged_before:
            return
        state = self._setups().given.settings.state
        if state.history_days is not None:
            limit = spell.time - state.history_days * DAY_S
            history.forget_days(spell.timetable.local_date(limit), limit)
        if state.names_days is not None:
            history.forget_names(spell.time - state.names_days * DAY_S)
        for place in history.scattered(before):
            if self._closing:
                return
            history.merge(place, self._packer.join)
            self._store_waiting(history)
        self._merged_before = before

    def _from_journal(self, gaps: list[Span]) -> Iterator[Entry]:
        """A stop does not wait for this. The next start goes on from where it got to."""
        for gap in gaps:
            try:
                with closing(Journal(self._journal, writable=False)) as journal:
                    for entry in catch_up(journal, self._setups(), gap, self._pause_or_stop):
                        yield entry
                        gap = Span(entry.span.last + 1, gap.last)
            except _Stopped:
                return
            except DAMAGE as error:
                log.error("history_gap", cause=f"the journal cannot be read: {error}")
                yield Entry(gap, [], [])

    def _pause_or_stop(self) -> None:
        if self._closing:
            raise _Stopped
        self._pause()

    def _pause(self) -> None:
        if not self._closing and time.thread_time() - self._rested_at > WORK_S:
            time.sleep(REST_S)
            self._rested_at = time.thread_time()


class _Stopped(Exception):
    pass
