"""Every route at a glance, in order of need of attention."""

from collections import Counter

from controller.reports.ways import in_route_order
from controller.web.pacing import Steps
from controller.web.views.buses import Buses, Sighting, fraction
from controller.web.views.shapes import Condition, Ranking, RouteState

TROUBLES: dict[Condition, tuple[int, str, str]] = {
    "bunched": (3, "bunched", "bunched"),
    "gap": (3, "long gap", "long gaps"),
    "early": (2, "early", "early"),
    "late": (2, "late", "late"),
    "silent": (1, "silent", "silent"),
}
"""How much each bus in that condition adds to a route's need of attention, and the words."""


def ranking(buses: Buses, now: float) -> Steps[Ranking]:
    network = buses.engine.network
    vehicles = yield from buses.by_route()
    ranked, bunched = [], 0
    for route in network.controls:
        seen = yield from buses.on_route(vehicles.get(route, []), route, now)
        bunched += sum(bus.condition == "bunched" for bus in seen)
        state = route_state(route, seen, buses)
        rank = (-state.attention, not seen, in_route_order(network.timetable.routes[route]))
        ranked.append((rank, state))
        yield
    routes = [state for _, state in sorted(ranked, key=lambda pair: pair[0])]
    return Ranking(now, sum(route.buses for route in routes), bunched, routes)


def route_state(route: str, seen: list[Sighting], buses: Buses) -> RouteState:
    engine = buses.engine
    counts = Counter(bus.condition for bus in seen)
    troubles = [
        f"{counts[condition]} {one if counts[condition] == 1 else many}"
        for condition, (_, one, many) in TROUBLES.items()
        if counts[condition]
    ]
    named = engine.network.timetable.routes[route]
    return RouteState(
        id=route,
        name=named.name,
        long_name=named.long_name,
        mode=engine.adviser.mode(route),
        configured_mode=engine.network.controls[route].mode,
        attention=sum(counts[condition] * weight for condition, (weight, _, _) in TROUBLES.items()),
        text=", ".join(troubles) or ("Running well" if seen else "No buses reporting"),
        buses=len(seen),
        strips=[
            [(fraction(way, bus.along_s), bus.condition) for bus in seen if bus.way is way]
            for way in (buses.ways(route) if seen else ())
        ],
    )
