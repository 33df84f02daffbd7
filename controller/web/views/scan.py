"""One pass over every route, which the ranking and the alerts share."""

from dataclasses import dataclass, field

from controller.measures.ways import in_route_order
from controller.web.pacing import Steps
from controller.web.responses.desk import Alert, OpenConnection
from controller.web.responses.network import Ranking
from controller.web.views import troubles
from controller.web.views.buses import Buses
from controller.web.views.connections import in_question
from controller.web.views.missing import absences, strays
from controller.web.views.ranking import route_state


@dataclass(slots=True)
class Scan:
    ranking: Ranking
    alerts: list[Alert] = field(default_factory=list)
    """Taken or not."""
    connections: list[OpenConnection] = field(default_factory=list)
    encoded: bytes | None = None
    """The ranking as JSON, once somebody has asked for it."""


def scan(buses: Buses, now: float) -> Steps[Scan]:
    engine, ranking = buses.engine, Ranking(now, 0, 0, [])
    found, vehicles = Scan(ranking), (yield from buses.by_route())
    astray = yield from strays(engine, now)
    for route in engine.network.controls:
        seen = yield from buses.on_route(vehicles.get(route, []), route, now)
        absent = yield from absences(buses, route, seen, now)
        connections = yield from in_question(buses, route, now)
        ranking.routes.append(route_state(route, seen, absent, buses, now))
        ranking.buses += len(seen)
        ranking.bunched += sum(bus.condition == "bunched" for bus in seen)
        found.connections += connections
        for alerts in (
            *(troubles.of_bus(engine, bus, now) for bus in seen),
            *(troubles.of_absence(engine, absence, astray, now) for absence in absent),
            *(troubles.of_connection(engine, connection, now) for connection in connections),
        ):
            found.alerts += alerts
            yield
    named = engine.network.timetable.routes
    ranking.routes.sort(key=lambda r: (-r.attention, not r.buses, in_route_order(named[r.id])))
    return found
