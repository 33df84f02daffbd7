"""The open event streams of driver displays."""

import asyncio
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from dataclasses import dataclass, field

from controller.web.access import HttpError, Visitor

HEARTBEAT_S = 2.0
"""static/driver/contact.js gives up on a stream that misses three of these."""
MOST_FOR_A_VEHICLE = 8
MOST_VEHICLES = 20_000
FILES_KEPT_FREE = 128
"""For the broker, the journal, feeds, probes and consoles."""


@dataclass(eq=False, slots=True)
class _Stream:
    visitor: Visitor
    news: asyncio.Event = field(default_factory=asyncio.Event)
    ended: bool = False

    def end(self) -> None:
        self.ended = True
        self.news.set()


class Streams:
    """Each message is the whole display, so a slow reader skips ahead and nothing queues."""

    def __init__(self) -> None:
        self._open: dict[str, list[_Stream]] = {}
        self._count = 0

    def wake(self, vehicle: str) -> None:
        for stream in self._open.get(vehicle, ()):
            stream.news.set()

    def end_all(self, of: Visitor | None = None) -> None:
        for streams in self._open.values():
            for stream in streams:
                if of in (None, stream.visitor):
                    stream.end()

    def open(
        self, vehicle: str, visitor: Visitor, message: Callable[[], bytes]
    ) -> AsyncIterator[bytes]:
        most = min(MOST_VEHICLES, _files_to_spare())
        if self._count >= most:
            text = f"{most:,} displays are open already."
            # Closed at once, so that those who are refused do not hold files either.
            headers = {"retry-after": "30", "connection": "close"}
            raise HttpError(503, "too_many_displays", text, headers)
        return self._messages(vehicle, _Stream(visitor), message)

    async def _messages(
        self, vehicle: str, stream: _Stream, message: Callable[[], bytes]
    ) -> AsyncIterator[bytes]:
        others = self._open.setdefault(vehicle, [])
        others.append(stream)
        self._count += 1
        # A tablet that changes network leaves its old connection behind.
        for oldest in others[:-MOST_FOR_A_VEHICLE]:
            oldest.end()
        try:
            while not stream.ended:
                stream.news.clear()
                yield b"data: " + message() + b"\n\n"
                with suppress(TimeoutError):
                    async with asyncio.timeout(HEARTBEAT_S):
                        await stream.news.wait()
        except HttpError:
            # The lead or the right to watch has been lost. The tablet asks again, and is told.
            return
        finally:
            self._count -= 1
            others.remove(stream)
            if not others:
                del self._open[vehicle]


def _files_to_spare() -> int:
    if sys.platform == "win32":
        return MOST_VEHICLES
    import resource

    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return MOST_VEHICLES if limit < 0 else max(limit - FILES_KEPT_FREE, limit // 2)
