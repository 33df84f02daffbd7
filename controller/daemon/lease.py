"""The right to advise, as the daemon that holds the lease knows it."""

import asyncio
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress

from controller.outputs.health import Alarm
from controller.store.database import StoreError
from controller.store.journal.store import Journal
from controller.store.lease import LEASE_S, Fence, LeaseRow
from controller.store.thread import JournalThread

RENEW_S = 0.25
MARGIN_S = 0.5
"""Advice stops this long before the lease ends, for what is already on its way to a cab."""
NAMED_IN_ALARM = 5


class Lease:
    """With no fence the store is SQLite, and the lock on its folder is a lease that never ends."""

    def __init__(self, thread: JournalThread, fence: Fence | None) -> None:
        self.fence = fence
        self.followed = False
        """A standby is ready to take over."""
        self.routes: frozenset[str] = frozenset()
        self.yielded: dict[str, str] = {}
        """Those of our routes that another daemon speaks for, and its name."""
        self.failure = ""
        self._thread = thread
        self._until = -math.inf if fence else math.inf

    @property
    def held(self) -> bool:
        return time.monotonic() < self._until

    async def cover(self, routes: Iterable[str]) -> None:
        """Raises Deposed."""
        self.routes = frozenset(routes)
        await self.renew()

    async def renew(self) -> None:
        """The lease is counted from before we ask, so it ends here sooner than in the database.

        Raises Deposed.
        """
        fence, wanted, asked_at = self.fence, self.routes, time.monotonic()
        if fence is None:
            return

        def ask(journal: Journal) -> tuple[bool, dict[str, str]]:
            row = LeaseRow(journal.db, fence.name)
            followed, routes = row.renew(fence)
            return followed, {} if routes == wanted else row.take_routes(fence, wanted)

        try:
            self.followed, self.yielded = await self._thread.do(ask)
        except StoreError as error:
            self.followed, self.failure = False, str(error)
        else:
            self._until, self.failure = asked_at + LEASE_S - MARGIN_S, ""

    def end(self) -> None:
        self._until, self.followed = -math.inf, False

    async def resign(self) -> None:
        """So that a standby need not wait for it to run out."""
        self.end()
        if (fence := self.fence) is not None:
            with suppress(StoreError, TimeoutError):
                async with asyncio.timeout(LEASE_S):
                    await self._thread.do(lambda j: LeaseRow(j.db, fence.name).resign(fence))

    def alarms(self) -> Iterator[Alarm]:
        for name in sorted(set(self.yielded.values())):
            routes = [route for route, owner in self.yielded.items() if owner == name]
            yield shared_route(name, routes, "this one gives no advice there")


def shared_route(daemon: str, routes: Iterable[str], result: str) -> Alarm:
    shared = sorted(routes)
    listed = ", ".join(shared[:NAMED_IN_ALARM]) + "..." * (len(shared) > NAMED_IN_ALARM)
    return Alarm(
        "shared_route",
        f"The daemon {daemon[:64]!r} also controls {listed}, so {result}. Take them out of "
        "timetable.routes for one of the two.",
    )


def database_down(cause: str) -> Alarm:
    return Alarm(
        "database_down",
        f"The database cannot be used ({cause}). No advice is given and no order is taken until "
        "it can.",
    )
