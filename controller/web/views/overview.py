"""The whole network at a glance."""

from collections import Counter
from typing import Literal

from controller.engine.messages import Mode
from controller.reports.reasons import explain
from controller.reports.scores import Score, share
from controller.reports.ways import in_route_order
from controller.service import Service
from controller.web.history import KEPT_S, History, Minute
from controller.web.pacing import Steps
from controller.web.views import holds, hubs
from controller.web.views.buses import Buses, Sighting, fraction
from controller.web.views.shapes import Condition, Overview, RouteState, TrendPoint

TREND_WINDOW_S = 600
FEWEST_GAPS = 4
TROUBLES: dict[Condition, tuple[int, str, str]] = {
    "bunched": (3, "bunched", "bunched"),
    "gap": (3, "long gap", "long gaps"),
    "early": (2, "early", "early"),
    "late": (2, "late", "late"),
    "silent": (1, "silent", "silent"),
}
"""How much each bus in that condition adds to a route's need of attention, and the words."""


def overview(service: Service, buses: Buses, history: History) -> Steps[Overview]:
    engine, now = buses.engine, service.now()
    vehicles = yield from buses.by_route()
    known = engine.network.timetable.routes
    ranked, bunched = [], 0
    for route in engine.network.controls:
        seen = yield from buses.on_route(vehicles.get(route, []), route, now)
        bunched += sum(bus.condition == "bunched" for bus in seen)
        state = route_state(route, seen, buses)
        ranked.append(((-state.attention, not seen, in_route_order(known[route])), state))
        yield
    routes = [state for _, state in sorted(ranked, key=lambda pair: pair[0])]
    minutes = [minute for minute in history.minutes if minute.at > now - KEPT_S]
    trend = yield from _trend(minutes)
    departures = yield from hubs.board(engine, now)
    holding, shown = yield from holds.standing(engine, service.now())
    health = service.health()
    return Overview(
        now=service.now(),
        speed=service.speed,
        mode=_common({route.mode for route in routes}),
        configured_mode=_common({route.configured_mode for route in routes}),
        health=health,
        buses=sum(route.buses for route in routes),
        bunched=bunched,
        holding=holding,
        obeyed_share=share(sum(m.obeyed for m in minutes), sum(m.holds for m in minutes)),
        trend=trend,
        routes=routes,
        holds=shown,
        hubs=departures,
        orders=list(reversed(history.orders)),
        rejection_texts={reason: explain(reason) for reason in health.rejected},
    )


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


def _common(modes: set[Mode]) -> Mode | Literal["mixed"]:
    return modes.pop() if len(modes) == 1 else "mixed"


def _trend(minutes: list[Minute]) -> Steps[list[TrendPoint]]:
    points = []
    for minute in minutes:
        window = [m for m in minutes if 0 <= minute.at - m.at < TREND_WINDOW_S]
        score = Score(
            gaps=sum(m.gaps for m in window),
            planned_s=sum(m.planned_s for m in window),
            error_s2=sum(m.error_s2 for m in window),
        )
        cv = round(score.headway_cv or 0, 3) if score.gaps >= FEWEST_GAPS else None
        points.append(TrendPoint(minute.at, cv, minute.controlled))
        yield
    return points
