"""What earlier polls said, so that only changes become events."""

from collections.abc import Hashable
from typing import Generic, TypeVar

MAX_REMEMBERED = 100_000
KEPT_S = 3600
LAGGING_COPY_S = 600

T = TypeVar("T")


def superseded(time: float, latest: float) -> bool:
    """A cache may serve an older poll again. A far greater step back is a clock put right."""
    return 0 < latest - time <= LAGGING_COPY_S


class Memory(Generic[T]):
    """Two generations, of which the older is dropped. To forget costs only a duplicate."""

    def __init__(self) -> None:
        self._recent: dict[Hashable, T] = {}
        self._older: dict[Hashable, T] = {}
        self._since = 0.0

    def get(self, key: Hashable) -> T | None:
        return self._recent.get(key) or self._older.get(key)

    def keep(self, key: Hashable, value: T) -> None:
        if len(self._recent) >= MAX_REMEMBERED and key not in self._recent:
            self._older, self._recent = self._recent, {}
        self._recent[key] = value

    def age(self, time: float) -> None:
        if abs(time - self._since) > KEPT_S:
            self._older, self._recent, self._since = self._recent, {}, time
