"""A route at a glance, and its need of attention."""

from collections import Counter

from controller.engine.core import Engine
from controller.web.responses.common import Condition
from controller.web.responses.network import RouteState, TrialPeriod
from controller.web.views.buses import BusLocator, LocatedBus, fraction
from controller.web.views.missing import MissingTrip

TROUBLES: dict[Condition, tuple[int, str, str]] = {
    "missing": (3, "missing", "missing"),
    "stuck": (3, "stuck", "stuck"),
    "off_route": (3, "off route", "off route"),
    "overdue": (3, "overdue", "overdue"),
    "bunched": (3, "bunched", "bunched"),
    "gap": (3, "long gap", "long gaps"),
    "early": (2, "early", "early"),
    "late": (2, "late", "late"),
    "silent": (1, "silent", "silent"),
}
"""How much each bus in that condition adds to a route's need of attention, and the words."""


def route_state(
    route: str, seen: list[LocatedBus], absent: list[MissingTrip], buses: BusLocator, now: float
) -> RouteState:
    engine = buses.engine
    marks = [(bus.way, bus.along_s, bus.condition) for bus in seen]
    marks += [(each.way, each.along_s, "missing") for each in absent if not each.coming]
    counts = Counter(condition for _, _, condition in marks)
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
            [(fraction(way, along_s), condition) for on, along_s, condition in marks if on is way]
            for way in (buses.ways(route) if marks else ())
        ],
        missing=counts["missing"],
        trial=_trial(engine, route, now),
    )


def _trial(engine: Engine, route: str, now: float) -> TrialPeriod | None:
    calendar = engine.network.trial
    if calendar is None or (period := calendar.period_at(route, now)) is None:
        return None
    return TrialPeriod(calendar.day_number(now), calendar.days, period.mode, period.end)
