"""What the pages keep between requests, and how it follows the daemon."""

import time

import structlog

from controller.engine.messages import Outcome, StopEvent
from controller.outputs.cab.display import Displays
from controller.outputs.cab.messages import Display
from controller.web import charts_file
from controller.web.access import Access
from controller.web.auth.gate import Gate
from controller.web.auth.sessions import Sessions
from controller.web.pacing import SharedViews
from controller.web.refusals import refusal
from controller.web.service import Service
from controller.web.streams import Streams
from controller.web.tablets import Tablets
from controller.web.views.buses import BusLocator
from feeds.errors import InputError

log = structlog.get_logger()


class Site:
    def __init__(self, service: Service) -> None:
        self.service = service
        settings = service.setup.settings
        name = "rehearsal-charts" if settings.clock.source == "feed" else "charts"
        self.charts_path = settings.state.dir / f"{name}.msgpack"
        self.history = charts_file.load(self.charts_path)
        self.tablets = Tablets()
        self.streams = Streams()
        self.views = SharedViews()
        self.gate = Gate(Sessions(service.records, settings.state.dir))
        self._setup = service.setup
        self._access = Access(settings.http)
        self._buses: BusLocator | None = None
        self._displays = Displays(service.engine)
        self._feed_stale, self._health_checked = False, 0.0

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
        for output in outcome.outputs:
            self.streams.wake(output.vehicle)
        for record in outcome.records:
            if type(record) is StopEvent:
                self.streams.wake(record.vehicle)

    @property
    def feed_stale(self) -> bool:
        if time.monotonic() - self._health_checked > 1:
            self._feed_stale = self.service.health().status == "stale"
            self._health_checked = time.monotonic()
        return self._feed_stale

    def need_the_lead(self) -> None:
        """Only one daemon may speak to drivers and riders."""
        if not self.service.advises():
            raise refusal("standby", self.service.engine)

    def display(self, vehicle: str) -> Display:
        service, engine = self.service, self.service.engine
        self._follow_reload()
        self.need_the_lead()
        now, standing = service.now(), self.tablets.standing(vehicle)
        visit, key = engine.state.visits.get(vehicle), engine.state.current.get(vehicle)
        route = visit.command.route if visit and visit.command else ""
        if not service.advises(
            route or (engine.network.timetable.trips[key[1]].route if key else "")
        ):
            return Display(now, service.speed, vehicle)
        if self._displays.engine is not engine:
            self._displays = Displays(engine)
        return self._displays.of(vehicle, now, service.speed, self.feed_stale, standing)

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
