"""What the pages keep between requests, and how it follows the daemon."""

import time

import structlog

from controller.engine.messages import Outcome, Passing
from controller.service import Service
from controller.web.access import Access
from controller.web.history import History
from controller.web.pacing import SharedViews
from controller.web.streams import Streams
from controller.web.views.buses import Buses
from controller.web.views.display import display
from controller.web.views.shapes import Display
from feeds.errors import InputError

log = structlog.get_logger()


class Site:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.history = History()
        self.streams = Streams()
        self.views = SharedViews()
        self._setup = service.setup
        self._access = Access(service.setup.settings.http)
        self._buses: Buses | None = None
        self._feed_stale, self._health_checked = False, 0.0

    @property
    def access(self) -> Access:
        self._follow_reload()
        return self._access

    @property
    def buses(self) -> Buses:
        if self._buses is None or self._buses.engine is not self.service.engine:
            self._buses = Buses(self.service.engine)
        return self._buses

    def hear(self, outcome: Outcome) -> None:
        self.history.add(outcome, self.service.engine)
        for output in outcome.outputs:
            self.streams.wake(output.vehicle)
        for record in outcome.records:
            if type(record) is Passing:
                self.streams.wake(record.vehicle)

    def display(self, vehicle: str) -> Display:
        service = self.service
        self._follow_reload()
        if time.monotonic() - self._health_checked > 1:
            self._feed_stale = service.health().status == "stale"
            self._health_checked = time.monotonic()
        return display(vehicle, self.buses, service.now(), service.speed, self._feed_stale)

    def _follow_reload(self) -> None:
        if self.service.setup is self._setup:
            return
        self._setup = self.service.setup
        # The socket stays where it was bound, so that address decides if users are needed.
        settings = self._setup.settings.http.model_copy(
            update={"listen": self._access.settings.listen}
        )
        self.views.forget()
        try:
            access = Access(settings)
        except InputError as error:
            log.error("http_settings_kept", cause=str(error))
            return
        if not access.admits_the_same(self._access):
            # Each display connects again, and so is checked against the new credentials.
            self.streams.end_all()
        self._access = access
