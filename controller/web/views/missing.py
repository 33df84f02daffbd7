"""Trips that should be under way, and that no bus is reporting."""

from collections import defaultdict
from typing import NamedTuple

from controller.engine.core import Engine
from controller.engine.network.schedule import Key
from controller.engine.predict.forecaster import UNHEARD_START_S
from controller.measures.corridors import Corridor, corridor_of
from controller.web.pacing import Steps
from controller.web.views.buses import BusLocator, LocatedBus, along
from controller.web.views.timetabled import TimetabledTrip


class MissingTrip(NamedTuple):
    due: TimetabledTrip
    way: Corridor
    along_s: float
    """Where the timetable has it."""
    coming: str
    """Its bus, if that is known to be still on an earlier trip. Then no bus is missing."""


def absences(
    buses: BusLocator, route: str, seen: list[LocatedBus], now: float
) -> Steps[list[MissingTrip]]:
    engine, found = buses.engine, []
    by_headway = defaultdict(list)
    for due in (yield from buses.timetabled.around(route, now)):
        if due.starts_at + UNHEARD_START_S > now:
            break
        if due.ends_at <= now:
            continue
        run = engine.state.run_of(due.key)
        if not due.published:
            by_headway[due.trip].append(due)
        elif run is None or run.index < 0:
            journey = engine.schedule.journey(due.key)
            forecast = engine.forecaster.of(journey)
            if forecast is not None and now < journey.arrival(engine.state.last_stop(journey)):
                # A bus that is in at the terminal has this trip before it has reported on it.
                carrier = forecast.carrier or journey
                found.append((due, engine.state.vehicle_on.get(carrier.key, "")))
            yield
    for trip, dues in by_headway.items():
        bases = [bus.journey.base for bus in seen if bus.journey.trip is trip]
        dues.sort(key=lambda due: min((abs(due.starts_at - at) for at in bases), default=0))
        # The number of buses under way swings by one as they start and finish.
        found += [(due, "") for due in dues[len(bases) + bool(bases) :]]
    return [
        MissingTrip(due, way, along(way, due.trip, now - due.starts_at), coming)
        for due, coming in found
        for way in [corridor_of(due.trip, buses.ways(route))]
    ]


def strays(engine: Engine, now: float) -> Steps[dict[Key | str, str]]:
    """Buses that have lost their match by leaving the route, by their likely journey and block."""
    found: dict[Key | str, str] = {}
    for vehicle, identity in list(engine.state.identities.items()):
        if identity.status == "off_route" and now - identity.time < engine.network.limits.stale_s:
            names: list[Key | str | None] = [belief.key for belief in identity.beliefs[:1]]
            if assigned := identity.assignment:
                names += assigned.key, assigned.block
            found |= {name: vehicle for name in (*names, identity.block) if name}
        yield
    return found
