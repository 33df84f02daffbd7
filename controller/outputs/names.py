"""Routes, trips and times as a dispatcher says them. An order can outlast its timetable."""

from datetime import date, datetime

from controller.engine.core import Engine
from controller.engine.network.schedule import Key
from controller.measures.corridors import stop_name
from feeds.timetable import Trip


def route_name(engine: Engine, route: str) -> str:
    known = engine.network.timetable.routes.get(route)
    return known.name if known else route


def stop_at(engine: Engine, trip: Trip, index: int) -> str:
    return stop_name(engine.network.timetable.of(trip), trip.pattern.stops[index])


def time_of_day(engine: Engine, at: float) -> str:
    return f"{datetime.fromtimestamp(at, engine.network.timetable.zone):%H:%M}"


def trip_words(engine: Engine, key: Key, with_route: bool = True) -> str:
    """Such as "the 08:30 to Harbour on route 1"."""
    timetable, day = engine.network.timetable, date.fromordinal(key[0])
    if (trip := timetable.trip(key[1], day)) is None:
        return f"trip {key[1]}"
    starts = time_of_day(engine, timetable.day_start(day) + key[2])
    words = f"the {starts} to {stop_at(engine, trip, -1)}"
    return f"{words} on route {route_name(engine, trip.route)}" if with_route else words


def sentence(words: str) -> str:
    return words[:1].upper() + words[1:]


def riders(count: float) -> str:
    return f"about {round(count)} rider{'' if round(count) == 1 else 's'}"
