"""The running daemon, as the web pages see it. Everything runs on the daemon's event loop."""

from collections.abc import Callable
from typing import Protocol

from controller.engine.core import Engine
from controller.engine.messages import Input, Outcome
from controller.outputs.health import Health
from controller.settings.setup import Setup
from controller.store.thread import Records


class RunningDaemon(Protocol):
    @property
    def setup(self) -> Setup:
        """Replaced on reload, as `engine` is, so do not keep either."""

    @property
    def engine(self) -> Engine:
        """To read. Changes go through `submit`."""

    @property
    def records(self) -> Records:
        """Small values in the store, which a daemon's standbys see too."""

    @property
    def speed(self) -> float:
        """Seconds of engine time to a real second: 1, except in a demo or rehearsal."""

    def now(self) -> float: ...

    async def wait_for_role(self) -> None:
        """Until a daemon that has just begun to lead knows whether its state is the latest."""

    def advises(self, route: str = "") -> bool:
        """False while standing by, and for a route that another daemon speaks for. Do not cache."""

    def another_leads(self) -> bool:
        """False while the database is away, since no daemon leads then."""

    def health(self) -> Health: ...

    def metrics(self) -> bytes:
        """In Prometheus's text format."""

    async def submit(self, item: Input) -> Outcome:
        """Pass an order or an ack through the engine and the journal, and publish the result.

        It is rejected as `standby` unless this daemon leads. One that was carried out but is not
        known to be stored is rejected as `not_kept` or `unconfirmed`.
        """

    def listen(self, listener: Callable[[Outcome], None]) -> Callable[[], None]:
        """Hear of each outcome once it is journalled. Returns the function that stops this."""
