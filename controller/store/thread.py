"""Using the journal from an event loop, and the small named records that are kept in it."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from controller.store.database import Damaged, Location, StoreError
from controller.store.journal.store import Journal
from controller.store.locations import set_aside

T = TypeVar("T")
PATIENCE_S = 5.0
"""Work that takes longer counts as failing, so that a hung disk cannot stop the advice."""
SYNC_S = 0.5
SESSIONS = "sessions/"
"""The start of the names of the records that keep browsers signed in."""


class JournalThread:
    """One connection, which takes its work in turn and is opened again after any failure."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self.damage = ""
        """What was last found wrong with the file, and where that is now."""
        self._journal: Journal | None = None
        self._thread = ThreadPoolExecutor(1, "journal")

    def do(self, work: Callable[[Journal], T]) -> asyncio.Future[T]:
        """The result may be a StoreError."""
        return asyncio.get_running_loop().run_in_executor(self._thread, self._do, work)

    def interrupt_if_stuck(self) -> None:
        if (journal := self._journal) is not None:
            journal.db.interrupt_if_stuck()

    async def close(self) -> None:
        closed = asyncio.get_running_loop().run_in_executor(self._thread, self._close)
        while not (await asyncio.wait([closed], timeout=PATIENCE_S))[0]:
            if isinstance(self.location, Path) or self._journal is None:
                break
            self.interrupt_if_stuck()
        self._thread.shutdown(wait=False)

    def _do(self, work: Callable[[Journal], T]) -> T:
        try:
            self._journal = self._journal or Journal(self.location, writable=True)
            return work(self._journal)
        except StoreError as error:
            self._close()
            if isinstance(error, Damaged) and isinstance(self.location, Path):
                try:
                    self.damage = set_aside(self.location, error)
                except OSError as failure:
                    raise StoreError(f"{error}, and {failure.strerror}") from error
            raise

    def _close(self) -> None:
        journal, self._journal = self._journal, None
        if journal is not None:
            journal.close()


class Records:
    """Small values by name, such as sessions. They are read from memory and written behind."""

    def __init__(self, thread: JournalThread, shared: bool) -> None:
        self._thread, self._shared = thread, shared
        self._values: dict[str, bytes] = {}
        self._unwritten: dict[str, bytes | None] = {}
        self._read = False
        self._turn = asyncio.Lock()

    def get(self, name: str) -> bytes | None:
        return self._values.get(name)

    def under(self, prefix: str) -> dict[str, bytes]:
        return {name: data for name, data in self._values.items() if name.startswith(prefix)}

    def put(self, name: str, data: bytes | None) -> None:
        """None deletes it."""
        self._unwritten[name] = data
        self._apply({name: data})

    def write_all_again(self) -> None:
        """For a journal that has been begun afresh."""
        self._unwritten = self._values | self._unwritten

    async def sync(self) -> None:
        """Write ours, and read other daemons'. What fails is tried again at the next call."""
        with suppress(StoreError, TimeoutError):
            async with asyncio.timeout(PATIENCE_S), self._turn:
                if changes := self._unwritten.copy():
                    await self._thread.do(lambda journal: journal.put_records(changes))
                    unwritten = self._unwritten.items() - changes.items()
                    self._unwritten = dict(unwritten)
                if self._shared or not self._read:
                    self._values = await self._thread.do(lambda journal: journal.records())
                    self._read = True
                    self._apply(self._unwritten)

    async def keep_in_sync(self) -> None:
        while True:
            await asyncio.sleep(SYNC_S)
            await self.sync()

    def _apply(self, changes: dict[str, bytes | None]) -> None:
        for name, data in changes.items():
            if data is None:
                self._values.pop(name, None)
            else:
                self._values[name] = data
