"""An engine, with the pages' views of it."""

from controller.outputs.cab.display import Displays
from controller.outputs.health import Health
from controller.web.history import ChartHistory
from controller.web.views.alerts import alert_list, find, scan
from controller.web.views.buses import BusLocator
from controller.web.views.detail import bus_detail
from controller.web.views.handover import handover
from controller.web.views.log import day_log
from controller.web.views.overview import overview
from controller.web.views.route import route_detail
from controller.web.views.search import search
from controller.web.views.work import choices
from tests.support.roads import Road
from tests.support.timetables import Desk


def finish(steps):
    try:
        while True:
            next(steps)
    except StopIteration as finished:
        return finished.value


class Watched(Desk):
    report, drive = Road.report, Road.drive

    def __init__(self, trips, **policy):
        super().__init__(trips, **policy)
        self.history, self.buses = ChartHistory(), BusLocator(self.engine)

    def _keep(self, outcome):
        self.history.add(outcome, self.engine)
        return super()._keep(outcome)

    def overview(self, time):
        health = Health(status="ok", ready=True)
        return finish(overview(self.engine, self.history, health, self.at(time)))

    def route(self, route, time):
        return finish(route_detail(route, self.buses, self.history, self.at(time)))

    def display(self, vehicle, time, stale=False, standing=None):
        return Displays(self.engine).of(vehicle, self.at(time), 1, stale, standing)

    def detail(self, vehicle, time):
        return bus_detail(vehicle, self.buses, self.history, self.at(time))

    def scan(self, time):
        return finish(scan(self.buses, self.at(time)))

    def alerts(self, time, routes=(), stale=False, taken=False):
        found = finish(alert_list(self.engine, self.scan(time), set(routes), stale))
        return found.taken if taken else found.alerts

    def take(self, alert, time):
        _, alerts = finish(find(self.engine, self.scan(time), alert.id))
        self.order("take", time, alerts=tuple(alerts))

    def handover(self, time):
        return finish(handover(self.engine, self.at(time)))

    def log(self, time):
        return finish(day_log(self.engine, self.at(time))).orders

    def offered(self, sought, time):
        found = finish(choices(self.buses, "bus", sought, self.at(time))).choices
        return {each.work.block or each.work.trip: each.starts for each in found}

    def search(self, sought, time):
        return finish(search(self.buses, sought, self.at(time))).found
