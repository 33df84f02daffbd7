"""The running daemon, as the web pages see it. Everything runs on the daemon's event loop."""

from collections.abc import Callable
from typing import Literal, Protocol

from msgspec import Struct

from controller.engine.core import Engine
from controller.engine.messages import Input, Outcome
from controller.loading import Setup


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


class Service(Protocol):
    @property
    def setup(self) -> Setup:
        """Replaced on reload, as `engine` is, so do not keep either."""

    @property
    def engine(self) -> Engine:
        """To read. Changes go through `submit`."""

    @property
    def speed(self) -> float:
        """Seconds of engine time to a real second: 1, except in a demo or rehearsal."""

    def now(self) -> float: ...

    async def wait_for_role(self) -> None:
        """Until `advises` can be trusted. A daemon that has just started may yet find a leader."""

    def advises(self, route: str = "") -> bool:
        """False while standing by, and for a route that another daemon speaks for. Do not cache."""

    def health(self) -> Health: ...

    def metrics(self) -> bytes:
        """In Prometheus's text format."""

    async def submit(self, item: Input) -> Outcome:
        """Pass an order or an ack through the engine and the journal, and publish the result.

        It is rejected as `standby` unless this daemon leads from start to end.
        """

    def listen(self, listener: Callable[[Outcome], None]) -> Callable[[], None]:
        """Hear of each outcome once it is journalled. Returns the function that stops this."""
