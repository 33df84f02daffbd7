"""The blocks and trips that a bus could be signed on to."""

from datetime import date

from controller.engine.core import Engine
from controller.outputs.cab.display import ends_of
from controller.outputs.cab.messages import Work, WorkChoice, WorkChoices
from controller.outputs.names import route_name, time_of_day
from controller.web.pacing import Steps
from controller.web.views.buses import BusLocator
from controller.web.views.search import NO_FIT, misfit, plain
from controller.web.views.timetabled import TimetabledTrip

MOST_SHOWN = 30
MOST_WEIGHED = 4 * MOST_SHOWN
"""A block comes up once for each of its trips."""
RUNNING_LATE_S = 900
"""A trip is still offered this long after it should have ended."""


def choices(buses: BusLocator, vehicle: str, sought: str, now: float) -> Steps[WorkChoices]:
    """With nothing typed, the trips about to start: first on the route that the bus is near."""
    engine, sought = buses.engine, plain(sought.strip())
    usual, best = _usual_routes(engine, vehicle), dict[Work, TimetabledTrip]()
    ranked: list[tuple[tuple[int, bool, bool, float], Work, TimetabledTrip]] = []
    for route in engine.network.controls:
        named = misfit(sought, route_name(engine, route))
        for due in (yield from buses.timetabled.around(route, now)):
            if now <= due.ends_at + RUNNING_LATE_S and not _cancelled(engine, due):
                nearness = route not in usual, abs(due.starts_at - now)
                by_block = misfit(sought, due.trip.block) if sought else NO_FIT
                if by_block < NO_FIT:
                    ranked.append(((by_block, False, *nearness), Work(block=due.trip.block), due))
                # A block that is named in full is offered with each of its trips as well.
                off = min(named, misfit(sought, due.trip.id), NO_FIT if by_block else 2)
                if off < NO_FIT:
                    ranked.append(((off, True, *nearness), _one_trip(due), due))
        ranked = sorted(ranked, key=lambda each: each[0])[:MOST_WEIGHED]
        yield
    for _, work, due in ranked:
        best.setdefault(work, due)
    return WorkChoices([_choice(engine, *each) for each in best.items()][:MOST_SHOWN])


def _usual_routes(engine: Engine, vehicle: str) -> set[str]:
    state = engine.state
    keys = [state.current[vehicle]] if vehicle in state.current else []
    if identity := state.identities.get(vehicle):
        keys += [belief.key for belief in identity.beliefs]
    trips = (engine.network.timetable.trip(key[1], date.fromordinal(key[0])) for key in keys)
    return {trip.route for trip in trips if trip}


def _cancelled(engine: Engine, due: TimetabledTrip) -> bool:
    state = engine.state
    return due.key in state.cancellations and state.last_stop(engine.schedule.journey(due.key)) <= 0


def _one_trip(due: TimetabledTrip) -> Work:
    start_s = due.key[2] if due.published else None
    return Work(trip=due.trip.id, service_date=date.fromordinal(due.key[0]), start_s=start_s)


def _choice(engine: Engine, work: Work, due: TimetabledTrip) -> WorkChoice:
    trip = due.trip
    starts = time_of_day(engine, due.starts_at) if due.published else ""
    return WorkChoice(
        work, trip.block, route_name(engine, trip.route), starts, ends_of(engine, trip)
    )
