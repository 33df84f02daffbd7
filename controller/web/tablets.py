"""What is kept of each tablet that sends anything: its pace, and whether it is moving."""

import time
from dataclasses import dataclass

from controller.engine.state.track import STANDING_MPS
from controller.outputs.cab.messages import TabletFix
from controller.web.access import HttpError
from controller.web.streams import MOST_VEHICLES
from feeds.stations import metres_apart

MOST_A_MINUTE = 90
"""The page sends 20 positions a minute. This bounds what one key can put in the journal."""
FIX_LIFE_S = 15
"""Five of the page's reports."""
WANDER_M, STILL_FOR_S = 10, 8
"""A phone's GPS drifts by about this far. A bus that goes no further in this time stands."""


@dataclass(slots=True)
class _Tablet:
    minute: int = 0
    sent: int = 0
    place: tuple[float, float] | None = None
    there_since: float = 0.0
    standing: bool | None = None
    fix_at: float = 0.0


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

    def vehicles(self) -> list[str]:
        return list(self._known)

    def note_fix(self, vehicle: str, fix: TabletFix, at: float) -> None:
        """After `count`."""
        tablet, point = self._known[vehicle], (fix.lat, fix.lon)
        if tablet.place is None or metres_apart(tablet.place, point) > WANDER_M:
            tablet.place, tablet.there_since = point, at
        if fix.speed_mps is None:
            tablet.standing = at - tablet.there_since >= STILL_FOR_S
        else:
            tablet.standing = fix.speed_mps < STANDING_MPS
        tablet.fix_at = time.monotonic()

    def standing(self, vehicle: str) -> bool | None:
        """None unless the vehicle's tablet is sending its position."""
        tablet = self._known.get(vehicle)
        return tablet.standing if tablet and time.monotonic() - tablet.fix_at < FIX_LIFE_S else None
