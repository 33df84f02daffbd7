"""The limit on how much one vehicle may send."""

BURST_S = 20
MAX_VEHICLES = 200_000


class FloodLimit:
    """A token bucket for each vehicle.

    It fills as real time passes, and also as the vehicle's own timestamps advance, so that hours
    of honest reports released by a broker in one second are not taken for a flood.
    """

    def __init__(self, rate_per_s: float) -> None:
        self.rate_per_s = rate_per_s
        self._buckets: dict[str, tuple[float, float, float]] = {}

    def allows(self, vehicle: str, steady_s: float, event_time: float) -> bool:
        full = max(self.rate_per_s * BURST_S, 1)
        bucket = self._buckets.get(vehicle)
        if bucket is None:
            if len(self._buckets) >= MAX_VEHICLES:
                self._buckets.clear()
            bucket = (full, steady_s, event_time)
        tokens, filled_at, latest = bucket
        passed_s = max(steady_s - filled_at, event_time - latest)
        tokens = min(tokens + passed_s * self.rate_per_s, full)
        allowed = tokens >= 1
        self._buckets[vehicle] = (tokens - allowed, steady_s, max(latest, event_time))
        return allowed

    def reset(self) -> None:
        self._buckets.clear()
