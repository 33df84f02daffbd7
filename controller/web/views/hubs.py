"""The hub board: recent departures, and what became of each connection."""

from collections import defaultdict
from collections.abc import Set

from controller.engine.core import Engine
from controller.engine.messages import Connection
from controller.measures.ways import stop_name
from controller.report.reasons import GIVEN_UP
from controller.web.pacing import Steps
from controller.web.responses.desk import Feeder, HubDeparture
from controller.web.views.names import route_name

MOST_SHOWN = 30
SHOWN_FOR_S = 3600


def board(engine: Engine, now: float, routes: Set[str]) -> Steps[list[HubDeparture]]:
    """Those still waiting first, then the latest."""
    visits: dict[str, list[Connection]] = defaultdict(list)
    waiting = set()
    for each in list(engine.state.connections.values()):
        wanted = not routes or each.route in routes or each.feeder_route in routes
        if wanted and each.time > now - SHOWN_FOR_S:
            visits[each.id].append(each)
            if each.state == "waiting":
                waiting.add(each.id)
        yield
    ranked = sorted(visits, key=lambda name: (name not in waiting, -visits[name][0].published_at))
    departures = []
    for name in ranked[:MOST_SHOWN]:
        yield
        departures.append(_departure(visits[name], engine))
    return departures


def _departure(connections: list[Connection], engine: Engine) -> HubDeparture:
    first = connections[0]
    return HubDeparture(
        first.id,
        stop_name(engine.network.timetable, first.stop),
        route_name(engine, first.route),
        first.vehicle,
        first.published_at,
        [
            Feeder(
                route_name(engine, each.feeder_route),
                each.state,
                GIVEN_UP.get(each.why, each.why),
                round(each.feeder_expected_at - each.feeder_due_at)
                if each.feeder_expected_at
                else None,
            )
            for each in connections
        ],
    )
