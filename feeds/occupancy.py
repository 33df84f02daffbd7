"""How full a vehicle is said to be, as a rough number of riders."""

from feeds.events import Crowding
from feeds.tables import column_key

CAPACITY = 60
"""A 12 m city bus, which seats about 35."""

# The middle of each class, as a share of capacity. GTFS-Realtime's words, then SIRI's own.
_SHARES = {
    "empty": 0.0,
    "manyseatsavailable": 0.2,
    "fewseatsavailable": 0.5,
    "standingroomonly": 0.75,
    "crushedstandingroomonly": 0.95,
    "full": 1.0,
    "notacceptingpassengers": 1.0,
    "seatsavailable": 0.3,
    "standingavailable": 0.75,
}
MOST_PERCENT = 200


def occupancy(word: str, percent: float | None, capacity: float) -> tuple[float | None, Crowding]:
    """An event's `load` and `crowding`. Feeds with no counters say "empty", so that is no load."""
    share = _SHARES.get(column_key(word)) if word else None
    full = share is not None and share >= _SHARES["crushedstandingroomonly"]
    if percent is not None and 0 < percent <= MOST_PERCENT:
        share, full = percent / 100, full or percent >= 100
    if share:
        return round(share * capacity, 1), "full" if full else ""
    return None, "empty" if 0 in (share, percent) else ""
