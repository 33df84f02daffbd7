"""One pass over every route, which gives the ranking and the list of alerts."""

from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass, field
from typing import get_args

from msgspec.structs import replace

from controller.engine.core import Engine
from controller.measures.corridors import in_route_order
from controller.web.pacing import Steps
from controller.web.responses.desk import Alert, AlertKind, AlertList, OpenConnection
from controller.web.responses.network import Ranking
from controller.web.views import troubles
from controller.web.views.buses import BusLocator
from controller.web.views.connections import in_question
from controller.web.views.missing import absences, strays
from controller.web.views.ranking import route_state

MOST_SHOWN = 50
GATHERED_FROM = 3
GATHERED = {
    "silent": "{} buses are silent",
    "not_started": "{} trips have not started",
    "overdue": "{} buses have not left their terminals",
}
"""So many of these on one route have one cause more often than not, and make one alert."""
FROM_SILENCE = ("silent", "not_started")
URGENCY = {kind: rank for rank, kind in enumerate(get_args(AlertKind))}


@dataclass(slots=True)
class Scan:
    ranking: Ranking
    alerts: list[Alert] = field(default_factory=list)
    """Taken or not."""
    connections: list[OpenConnection] = field(default_factory=list)
    encoded: bytes | None = None
    """The ranking as JSON, once somebody has asked for it."""


def scan(buses: BusLocator, now: float) -> Steps[Scan]:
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
            *(troubles.of_work(engine, vehicle, now) for vehicle in vehicles.get(route, ())),
            *(troubles.of_absence(engine, absence, astray, now) for absence in absent),
            *(troubles.of_connection(engine, connection, now) for connection in connections),
        ):
            found.alerts += alerts
            yield
    named = engine.network.timetable.routes
    ranking.routes.sort(key=lambda r: (-r.attention, not r.buses, in_route_order(named[r.id])))
    return found


def alert_list(engine: Engine, scan: Scan, routes: Set[str], feed_stale: bool) -> Steps[AlertList]:
    """With the whole feed stale, its alarm speaks for every silent bus."""
    lines = yield from _lines(engine, scan)
    shown = [
        alert
        for alert, _ in lines
        if (not routes or alert.route in routes) and not (feed_stale and alert.kind in FROM_SILENCE)
    ]
    shown.sort(key=lambda alert: (URGENCY[alert.kind], alert.since))
    alerts, taken = [a for a in shown if not a.taken_by], [a for a in shown if a.taken_by]
    yield
    connections = [c for c in scan.connections if not routes or {c.route, c.feeder_route} & routes]
    connections.sort(key=lambda connection: connection.published_at)
    return AlertList(
        scan.ranking.now,
        len(alerts),
        alerts[:MOST_SHOWN],
        connections[:MOST_SHOWN],
        taken[:MOST_SHOWN],
    )


def find(engine: Engine, scan: Scan, name: str) -> Steps[tuple[Alert, list[str]] | None]:
    """An alert, and the ids of all those that it stands for."""
    return next((line for line in (yield from _lines(engine, scan)) if line[0].id == name), None)


def _lines(engine: Engine, scan: Scan) -> Steps[list[tuple[Alert, list[str]]]]:
    desk, alike = engine.state.desk, defaultdict(list)
    declined = (troubles.declined(engine, *each) for each in list(desk.declined.items()))
    for alerts in (declined, scan.alerts):
        for alert in alerts:
            taken = desk.taken.get(alert.id)
            # A declined hold is over already, so taking it ends it.
            if not (taken and alert.kind == "declined"):
                alike[alert.route, alert.kind, taken.by if taken else ""].append(alert)
            yield
    lines = []
    for (route, kind, by), group in alike.items():
        if kind in GATHERED and len(group) >= GATHERED_FROM:
            name, since = group[0].route_name, min(alert.since for alert in group)
            text = GATHERED[kind].format(len(group))
            whole = Alert(
                troubles.alert_id(kind, route, by), kind, since, route, name, text, taken_by=by
            )
            lines.append((whole, [alert.id for alert in group]))
        else:
            lines += [(replace(alert, taken_by=by), [alert.id]) for alert in group]
        yield
    return lines
