"""What the pages keep between requests, and how it follows the daemon."""

import structlog

from controller.engine.messages import Outcome
from controller.outputs.cab.messages import Display
from controller.web import charts_file
from controller.web.access import Access
from controller.web.auth.gate import Gate
from controller.web.auth.sessions import Sessions
from controller.web.cabs import Cabs, concerned
from controller.web.pacing import SharedViews
from controller.web.refusals import refusal
from controller.web.service import RunningDaemon
from controller.web.streams import Streams
from controller.web.tablets import Tablets
from controller.web.views.buses import BusLocator
from feeds.errors import InputError
from feeds.events import Event

log = structlog.get_logger()


class Site:
    def __init__(self, service: RunningDaemon) -> None:
        self.service = service
        settings = service.setup.settings
        name = "rehearsal-charts" if settings.clock.source == "feed" else "charts"
        self.charts_path = settings.state.dir / f"{name}.msgpack"
        self.history = charts_file.load(self.charts_path)
        self.tablets = Tablets()
        self.cabs = Cabs(service)
        self.streams = Streams()
        self.views = SharedViews()
        self.feed_editions: dict[object, tuple[str, int]] = {}
        """Each riders' feed's latest tag, and since when it has had that."""
        self.gate = Gate(Sessions(service.records, settings.state.dir))
        self._setup = service.setup
        self._access = Access(settings.http)
        self._buses: BusLocator | None = None

    @property
    def access(self) -> Access:
        self._follow_reload()
        return self._access

    @property
    def buses(self) -> BusLocator:
        if self._buses is None or self._buses.engine is not self.service.engine:
            self._buses = BusLocator(self.service.engine)
        return self._buses

    def hear(self, outcome: Outcome) -> None:
        self.history.add(outcome, self.service.engine)
        for vehicle in concerned(outcome, self.service.engine.state):
            self.streams.wake(vehicle)
        if isinstance(outcome.input, Event):
            self.streams.wake(outcome.input.vehicle)

    def need_the_lead(self) -> None:
        """Only one daemon may speak to drivers and riders."""
        if not self.service.advises():
            raise refusal("standby", self.service.engine)

    def display(self, vehicle: str) -> Display:
        self.need_the_lead()
        shown = self.cabs.display(vehicle, self.tablets.standing(vehicle))
        return shown or Display(self.service.now(), self.service.speed, vehicle)

    def _follow_reload(self) -> None:
        if self.service.setup is self._setup:
            return
        self._setup = self.service.setup
        # The socket stays where it was bound, so that address decides if users are needed.
        settings = self._setup.settings.http.model_copy(
            update={"listen": self._access.settings.listen}
        )
        self.views = SharedViews()
        try:
            self._access = Access(settings)
        except InputError as error:
            log.error("http_settings_kept", cause=str(error))
