"""Fetching a live feed again and again."""

import asyncio
import random
from collections.abc import AsyncGenerator, Callable

import structlog

from feeds.deliveries import PARTIAL
from feeds.events import Event, Rejection
from feeds.payloads import MAX_POLL_BYTES, UNREADABLE
from feeds.sources.config import Source
from feeds.sources.fetching import Fetcher, FetchFailed
from feeds.sources.parsers import Parse

LONGEST_BACK_OFF_S = 120

log = structlog.get_logger()


class Poller:
    def __init__(self, name: str, source: Source, new_parser: Callable[[], Parse]) -> None:
        """Raises InputError if a key or the certificates cannot be read."""
        self.name = name
        self.failure: str | None = None
        """Why the last poll failed, or None while the source is healthy."""
        self.answered = False
        """Whether any poll has succeeded."""
        self._source = source
        self._new_parser = new_parser
        self._fetcher = Fetcher(name, source.url or "", source, source.timeout_s, MAX_POLL_BYTES)

    async def polls(self) -> AsyncGenerator[list[Event | Rejection]]:
        """What is new in each poll, until the task is cancelled.

        Each call starts afresh, as another daemon may have read the feed since the last.
        """
        parse, self._fetcher.conditions = await asyncio.to_thread(self._new_parser), {}
        clock, failures = asyncio.get_running_loop().time, 0
        async with self._fetcher.client() as client:
            while True:
                started_at, items, retry_after_s = clock(), [], 0.0
                try:
                    if (body := await self._fetcher.fetch(client)) is not None:
                        # A large city's feed takes long enough to parse to delay other buses.
                        items = await asyncio.to_thread(parse, "", body)
                    match items:
                        case [Rejection(reason, detail)] if reason in UNREADABLE:
                            self._fetcher.conditions = {}
                            raise FetchFailed(detail)
                        case [Event(empty=True)]:
                            # The engine believes an empty feed only when it hears so again.
                            self._fetcher.conditions = {}
                    failures, self.answered = 0, True
                    faults = (each for each in items[:1] if isinstance(each, Rejection))
                    self._note(
                        next((each.detail for each in faults if each.reason == PARTIAL), None)
                    )
                except FetchFailed as error:
                    failures, retry_after_s = failures + 1, error.retry_after_s
                    self._note(str(error))
                wake_at = started_at + self._source.interval_s
                if failures:
                    wake_at = clock() + max(self._back_off_s(failures), retry_after_s)
                if items:
                    yield items
                await asyncio.sleep(wake_at - clock())

    def _back_off_s(self, failures: int) -> float:
        interval_s = self._source.interval_s
        doubled_s = min(interval_s * 2.0 ** min(failures - 1, 20), LONGEST_BACK_OFF_S)
        return max(doubled_s * random.uniform(0.75, 1), interval_s)

    def _note(self, failure: str | None) -> None:
        if failure is not None and failure != self.failure:
            log.warning("source_failing", source=self.name, cause=failure)
        elif failure is None and self.failure is not None:
            log.info("source_recovered", source=self.name)
        self.failure = failure
