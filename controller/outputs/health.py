"""The daemon's health, as probes and the console read it."""

from typing import Literal

from msgspec import Struct


class Alarm(Struct, frozen=True):
    name: str
    """broker_down, stale_feed, silent_feed, unknown_trips, journal_failing, source_failing..."""
    text: str
    """For a dispatcher: what is wrong, and the likely cause."""


class Health(Struct, frozen=True, kw_only=True):
    status: Literal["ok", "stale", "degraded"]
    ready: bool
    """Recovered, connected and subscribed."""
    standby: bool = False
    """Another daemon leads, or may do."""
    alarms: tuple[Alarm, ...] = ()
    accepted: int = 0
    rejected: dict[str, int] = {}
    last_event_at: float | None = None
    lag_s: float | None = None
    """How far behind the clock recent events are."""
