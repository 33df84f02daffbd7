"""The running daemon's displays, which the pages and MQTT share."""

import time
from collections.abc import Iterator

from controller.engine.messages import NotRun, Outcome
from controller.engine.orders import Given
from controller.engine.state.memory import State
from controller.outputs.cab.display import Displays
from controller.outputs.cab.messages import Display
from controller.web.service import RunningDaemon

HEALTH_LIFE_S = 1


class Cabs:
    def __init__(self, service: RunningDaemon) -> None:
        self._service, self._displays = service, Displays(service.engine)
        self._feed_stale, self._checked_at = False, 0.0

    @property
    def feed_stale(self) -> bool:
        if time.monotonic() - self._checked_at > HEALTH_LIFE_S:
            self._feed_stale = self._service.health().status == "stale"
            self._checked_at = time.monotonic()
        return self._feed_stale

    def display(self, vehicle: str, standing: bool | None = None) -> Display | None:
        """None if another daemon speaks for the bus's route."""
        service, engine = self._service, self._service.engine
        visit, key = engine.state.visits.get(vehicle), engine.state.current.get(vehicle)
        route = engine.schedule.trip(key).route if key else ""
        if not service.advises(visit.command.route if visit and visit.command else route):
            return None
        if self._displays.engine is not engine:
            self._displays = Displays(engine)
        return self._displays.of(vehicle, service.now(), service.speed, self.feed_stale, standing)


def concerned(outcome: Outcome, state: State) -> Iterator[str]:
    """The vehicles whose drivers should see the result of an input at once."""
    item = outcome.input
    if isinstance(item, Given):
        if vehicle := getattr(item.order, "vehicle", ""):
            yield vehicle
    elif item is not None and (item.type == "ack" or item.vehicle in state.desk.messages):
        yield item.vehicle
    yield from (output.vehicle for output in outcome.outputs)
    for record in outcome.records:
        if type(record) is NotRun:
            key = record.service_date.toordinal(), record.trip, record.start_s
            if key in state.vehicle_on:
                yield state.vehicle_on[key]
