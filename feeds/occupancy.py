"""How full a vehicle is said to be, as a rough number of riders."""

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
    "seatsavailable": 0.3,
    "standingavailable": 0.75,
}
MOST_PERCENT = 200


class Occupancy:
    def __init__(self, capacity: float = CAPACITY) -> None:
        self._capacity = capacity
        self._counts = False

    def load(self, word: str, percent: float | None = None) -> float | None:
        share = _SHARES.get(column_key(word)) if word else None
        if percent is not None and 0 < percent <= MOST_PERCENT:
            share = percent / 100
        elif percent == 0 and share is None:
            share = 0
        # Feeds with no counters say "empty" for ever, and an empty bus is held the longest.
        self._counts = self._counts or bool(share)
        return round(share * self._capacity, 1) if share is not None and self._counts else None
