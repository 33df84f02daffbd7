"""The open event streams of driver displays."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from dataclasses import dataclass, field

from controller.web.access import Refusal

HEARTBEAT_S = 2.0
"""static/driver/contact.js gives up on a stream that misses three of these."""
MOST_FOR_A_VEHICLE = 8
MOST_VEHICLES = 20_000


@dataclass(eq=False, slots=True)
class _Stream:
    news: asyncio.Event = field(default_factory=asyncio.Event)
    ended: bool = False

    def end(self) -> None:
        self.ended = True
        self.news.set()


class Streams:
    """Each message is the whole display, so a slow reader skips ahead and nothing queues."""

    def __init__(self) -> None:
        self._open: dict[str, list[_Stream]] = {}

    def wake(self, vehicle: str) -> None:
        for stream in self._open.get(vehicle, ()):
            stream.news.set()

    def end_all(self) -> None:
        for streams in self._open.values():
            for stream in streams:
                stream.end()

    def open(self, vehicle: str, message: Callable[[], bytes]) -> AsyncIterator[bytes]:
        if vehicle not in self._open and len(self._open) >= MOST_VEHICLES:
            raise Refusal(503, "too_many_displays", f"{MOST_VEHICLES:,} displays are open already.")
        return self._messages(vehicle, message)

    async def _messages(self, vehicle: str, message: Callable[[], bytes]) -> AsyncIterator[bytes]:
        stream, others = _Stream(), self._open.setdefault(vehicle, [])
        others.append(stream)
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
        finally:
            others.remove(stream)
            if not others:
                del self._open[vehicle]
