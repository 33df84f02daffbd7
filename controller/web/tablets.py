"""What is kept of each tablet that sends anything: its pace, and its latest speed."""

import time
from dataclasses import dataclass

from controller.web.access import HttpError
from controller.web.streams import MOST_VEHICLES

MOST_A_MINUTE = 90
"""The page sends 20 positions a minute. This bounds what one key can put in the journal."""
SPEED_LIFE_S = 15


@dataclass(slots=True)
class _Tablet:
    minute: int = 0
    sent: int = 0
    speed_mps: float | None = None
    speed_at: float = 0.0


class Tablets:
    def __init__(self) -> None:
        self._known: dict[str, _Tablet] = {}

    def count(self, vehicle: str) -> None:
        """Raises HttpError if this vehicle has sent too much."""
        tablet = self._known[vehicle] = self._known.pop(vehicle, _Tablet())
        if len(self._known) > MOST_VEHICLES:
            del self._known[next(iter(self._known))]
        minute, second = divmod(int(time.monotonic()), 60)
        tablet.minute, tablet.sent = minute, tablet.sent + 1 if tablet.minute == minute else 1
        if tablet.sent > MOST_A_MINUTE:
            text = f"A vehicle may send at most {MOST_A_MINUTE} requests a minute."
            raise HttpError(429, "flood", text, {"retry-after": str(60 - second)})

    def note_speed(self, vehicle: str, speed_mps: float | None) -> None:
        if tablet := self._known.get(vehicle):
            tablet.speed_mps, tablet.speed_at = speed_mps, time.monotonic()

    def speed_mps(self, vehicle: str) -> float | None:
        tablet = self._known.get(vehicle)
        fresh = tablet is not None and time.monotonic() - tablet.speed_at < SPEED_LIFE_S
        return tablet.speed_mps if tablet and fresh else None
