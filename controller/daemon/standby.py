"""Standing by: keeping the leader's state from the end of the journal, until its lease is free."""

import asyncio
import secrets
import time
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import structlog

from controller.daemon.lease import database_down
from controller.daemon.link import Link
from controller.daemon.snapshots import Snapshots
from controller.engine.messages import Outcome
from controller.outputs.health import Alarm
from controller.store.database import WrongAccount
from controller.store.journal.playback import reloads
from controller.store.journal.recovery import Recovered, Tail, loose_ends
from controller.store.journal.setups import Setups
from controller.store.journal.store import PAGE_ROWS, UNREADABLE, Batch, Journal, Saved
from controller.store.lease import LEASE_S, Fence, LeaseRow
from controller.store.thread import JournalThread
from feeds.errors import InputError

log = structlog.get_logger()

LOOK_S, RETRY_S = 0.05, 0.25
REPORT_S = 0.25
"""How often the leader is told that this standby is ready."""
FAR_BEHIND = 5000
"""Batches. Taking up a later snapshot is then quicker than playing them."""


class _Seen(NamedTuple):
    tail: Tail | None
    batches: list[Batch]
    at_end: bool
    expires_in_s: float | None


class Standby:
    """For one spell of standing by. Its state comes only from the journal."""

    def __init__(
        self,
        thread: JournalThread,
        name: str,
        setups: Callable[[], Setups],
        link: Link,
        tell: Callable[[list[Outcome]], None],
    ) -> None:
        self.tail: Tail | None = None
        self.looked = self.sees_leader = False
        self.saw_renewal = False
        """The leader was alive, and not a process that had died with time left on its lease."""
        self._thread, self._name, self._setups = thread, name, setups
        self._link, self._tell = link, tell
        self._linking: asyncio.Task[None] | None = None
        self._failure = ""
        self._in_step = False
        self._expires_in_s: float | None = None
        self._report_at = 0.0
        self._snapshots = Snapshots()

    def alarms(self) -> Iterator[Alarm]:
        if self._failure:
            yield database_down(self._failure)
        elif not self._in_step:
            yield Alarm("no_standby", "This standby does not have a leader's state yet.")

    async def until_leading(
        self, first: bool, paired: bool, if_unused: Callable[[], None]
    ) -> tuple[Recovered, Fence]:
        """The `first` time, it raises InputError if the database or the broker refuses us."""
        holder, began_at, admitted = secrets.token_hex(8), time.monotonic(), not first
        try:
            while True:
                try:
                    await self._read_to_end()
                    if self.tail is None and not (admitted or self.sees_leader):
                        if_unused()
                    # A daemon that has just given up the lease leaves it to another for a
                    # while, and so does a standby that has started before any leader.
                    admitted, yields = True, not first or (paired and self.tail is None)
                    waits = yields and time.monotonic() < began_at + LEASE_S
                    if not (self.sees_leader or waits) and (won := await self._take(holder)):
                        return won
                    await self._help_the_leader(paired)
                except UNREADABLE as error:
                    if isinstance(error, WrongAccount) and not admitted:
                        raise InputError(f"state.url: {self._thread.location}: {error}") from error
                    if str(error) != self._failure:
                        log.warning("database_unavailable", cause=str(error))
                    self._failure, self.sees_leader, self._in_step = str(error), False, False
                self.looked = True
                await asyncio.sleep(RETRY_S if self._failure else LOOK_S)
        except asyncio.CancelledError:
            if self._report_at:
                self._report(False, None).add_done_callback(asyncio.Future.exception)
            raise
        finally:
            if self._linking is not None:
                self._linking.cancel()

    async def _take(self, holder: str) -> tuple[Recovered, Fence] | None:
        fence = await self._thread.do(lambda j: LeaseRow(j.db, self._name).take(holder))
        if fence is None:
            return None
        # The old leader may have appended since we last looked, and cannot do so any more.
        await self._read_to_end(ours=True)
        if self.tail is None:
            return Recovered(), fence
        return self.tail.settle(await self._thread.do(loose_ends)), fence

    async def _read_to_end(self, ours: bool = False) -> None:
        while True:
            seen = await self._thread.do(self._look)
            self.tail, self._failure = seen.tail, ""
            if not ours:
                left_s, self._expires_in_s = self._expires_in_s, seen.expires_in_s
                self.sees_leader = (seen.expires_in_s or 0) > 0
                # Only a renewal makes the time that is left grow from one look to the next.
                self.saw_renewal |= self.sees_leader and (seen.expires_in_s or 0) > (left_s or 99)
            for batch in seen.batches:
                assert self.tail is not None
                began_at = time.perf_counter()
                self._tell(list(self.tail.play(batch)))
                self._snapshots.work_s += time.perf_counter() - began_at
                await asyncio.sleep(0)
            if seen.at_end:
                break
        if self.tail is not None and self.sees_leader and not (self._in_step or ours):
            log.info("standby_in_step", vehicles=len(self.tail.player.engine.state.current))
        self._in_step = self.tail is not None

    def _look(self, journal: Journal) -> _Seen:
        """On the journal's thread, which also does all that is slow, such as taking up a state."""
        # A database that was away may have come back as an older copy of itself.
        tail = None if self._failure else self.tail
        seq, last = tail.player.seq if tail else -1, journal.last_seq()
        afresh = tail is None or last - seq > FAR_BEHIND
        if journal.snapshot_seqs(only_binding=not afresh, after=seq):
            tail = Tail(journal, self._setups())
        batches: list[Batch] = []
        if tail is not None:
            for batch in islice(journal.batches(tail.player.seq), PAGE_ROWS):
                # One that came since we asked for snapshots might have brought a binding one.
                if batch.seq > last:
                    break
                batches.append(batch)
                if reloads(batch):
                    tail.player.fetch(journal, batch)
                    break
        at_end = not batches or batches[-1].seq >= last
        return _Seen(tail, batches, at_end, LeaseRow(journal.db, self._name).expires_in_s())

    async def _help_the_leader(self, paired: bool) -> None:
        """Say that we are ready, and take the snapshots that would slow its answers."""
        if self._linking is None and (paired or self.saw_renewal):
            self._linking = asyncio.create_task(self._link.run(self._link.stand_by))
        if self._linking is not None and self._linking.done():
            self._linking.result()
        if self.tail is None or not self.saw_renewal or time.monotonic() < self._report_at:
            return
        self._report_at, player, saved = time.monotonic() + REPORT_S, self.tail.player, None
        if self._snapshots.due and self.tail.agrees:
            saved = self._snapshots.take(player.engine, player.configure, player.seq, False)
        await self._report(self._link.standing_by, saved)

    def _report(self, ready: bool, saved: Saved | None) -> asyncio.Future[None]:
        def tell(journal: Journal) -> None:
            LeaseRow(journal.db, self._name).report_standby(ready)
            if saved is not None:
                journal.add_snapshot(saved)

        return self._thread.do(tell)
