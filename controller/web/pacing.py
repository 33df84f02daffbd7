"""Working out large views without keeping an arrival waiting, and once for all who ask."""

import asyncio
import time
from collections.abc import Callable, Generator, Hashable
from dataclasses import dataclass
from math import inf
from typing import Any, TypeVar

T = TypeVar("T")
Steps = Generator[None, None, T]
"""Work that yields wherever it may be interrupted. The engine moves on at each yield."""

SLICE_S = 0.001
REST_S = 0.001
"""Long enough for the loop to turn freely, since an answer takes it several turns."""
BUSY_S = 0.003
"""A rest that lasts this long shows that the loop has other work. Timers can be 1 ms late."""
LONGEST_REST_S = 0.02
"""However busy the loop is, views get about a twentieth of it."""
LIFE_PER_COST = 20
"""A view is kept this many times as long as it took, which bounds its share of the loop."""
MOST_KEPT = 256
COSTLY_S = 0.1


@dataclass(slots=True)
class _Kept:
    work: asyncio.Task[Any] | None = None
    until: float = inf
    cost_s: float = 0.0
    longest_s: float = inf


class SharedViews:
    def __init__(self) -> None:
        self._kept: dict[Hashable, _Kept] = {}
        self._turn = asyncio.Lock()

    async def get(
        self, name: Hashable, steps: Callable[[], Steps[T]], life_s: float, longest_s: float = inf
    ) -> T:
        """The view is kept for `life_s` or, if it was costly, for up to `longest_s`."""
        kept = self._kept.get(name)
        if kept is None or kept.work is None or kept.until <= time.monotonic():
            self._kept.pop(name, None)
            if len(self._kept) >= MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            kept = self._kept[name] = _Kept(longest_s=longest_s)
            kept.work = asyncio.create_task(self._work(kept, steps, life_s))
        # One viewer who hangs up must not cancel the work for the others.
        view: T = await asyncio.shield(kept.work)
        return view

    async def once(self, steps: Callable[[], Steps[T]]) -> T:
        """For a view that nobody else is likely to want."""
        return await self._work(_Kept(), steps, 0)

    def forget(self) -> None:
        """After an order, the next request shows its effect.

        A city's largest views stay, or a busy desk would have them worked out without a break.
        """
        self._kept = {name: kept for name, kept in self._kept.items() if kept.cost_s > COSTLY_S}

    async def _work(self, kept: _Kept, steps: Callable[[], Steps[T]], life_s: float) -> T:
        work = steps()
        try:
            while True:
                # One slice at a time, however many views are wanted at once.
                async with self._turn:
                    began, used_s = time.monotonic(), time.thread_time()
                    try:
                        while time.monotonic() - began < SLICE_S:
                            next(work)
                    except StopIteration as finished:
                        view: T = finished.value
                        return view
                    # Not the time that passed, or a stalled machine would keep a cheap view stale.
                    kept.cost_s += time.thread_time() - used_s
                    await _until_free()
        except Exception:
            kept.work = None
            raise
        finally:
            earned_s = min(LIFE_PER_COST * kept.cost_s, kept.longest_s)
            kept.until = time.monotonic() + max(life_s, earned_s)


async def _until_free() -> None:
    latest = time.monotonic() + LONGEST_REST_S
    while (began := time.monotonic()) < latest:
        await asyncio.sleep(REST_S)
        if time.monotonic() - began < BUSY_S:
            return
