"""A GTFS-Realtime Alerts feed of dispatchers' closures, cancellations and short turns."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from google.transit import gtfs_realtime_pb2 as gtfs

from controller.engine.core import Engine
from controller.engine.network.schedule import Journey
from controller.engine.orders import Cancel, Close, Logged, TurnShort
from controller.outputs.names import route_name, sentence, stop_at, trip_words
from controller.outputs.realtime import name_trip, with_header

MOST_PERIODS = 60
"""Of an order that repeats: two months of a daily one. Later ones appear as these pass."""


def parts(engine: Engine, now: float) -> Iterator[bytes]:
    lines = list(engine.state.desk.changes.values())
    return with_header((_message(engine, line, now) for line in lines), now)


def _message(engine: Engine, line: Logged, now: float) -> Any:
    order, message = line.order, gtfs.FeedMessage()
    if not isinstance(order, Close | Cancel | TurnShort) or not engine.in_force.fits(line):
        return None
    alert = message.entity.add(id=line.id).alert
    if isinstance(order, Close | Cancel) and order.has_period:
        spells = order.spells(line.at, engine.network.timetable.zone, now)
        periods = list(islice(spells, MOST_PERIODS))
        title, facts = _planned(alert, engine, line, order)
    elif (journey := engine.in_force.journey(line)) and not journey.extra:
        last = engine.state.last_stop(journey)
        ends_at = engine.in_force.ends_at(line) if last >= 0 else journey.arrival(-1)
        # A cancellation outranks a short turn of the same trip.
        applies = last < 0 if isinstance(order, Cancel) else last >= 0
        periods = [(line.at, ends_at)] if applies and now < ends_at else []
        title, facts = _one_trip(alert, engine, journey, last)
    else:
        return None
    alert.effect = gtfs.Alert.NO_SERVICE
    alert.header_text.translation.add(text=order.text or title)
    alert.description_text.translation.add(text=facts, language="en")
    for start, end in periods:
        # Most apps know only the older of the two.
        for listed in (alert.active_period, alert.impact_period):
            listed.add(start=int(start), end=int(end))
    return message if periods and alert.informed_entity else None


def _planned(alert: Any, engine: Engine, line: Logged, order: Close | Cancel) -> tuple[str, str]:
    """Adds whom it concerns, and gives a title and the facts."""
    add, route = alert.informed_entity.add, f"route {route_name(engine, order.route)}"
    if isinstance(order, Close):
        network = engine.network
        stops = [stop for stop in order.stops if stop in network.timetable.stops]
        for bay in sorted({bay for stop in stops for bay in network.stations.within(stop)}):
            add(stop_id=bay, route_id=order.route or None)
        names = ", ".join(dict.fromkeys(network.timetable.stops[s].name for s in stops))
        return "Stop closed", f"Buses{f' on {route}' if order.route else ''} skip {names}."
    if order.route:
        add(route_id=order.route)
        return "Trips cancelled", f"No trips start on {route}."
    # A trip's id may be another trip's on another date, so each run is named with its date.
    runs = {
        (run.date, None if run.headway_s else run.key[2]): run
        for run in engine.in_force.cancelled_runs(line, order)
    }
    if not runs:
        return "", ""
    for run in islice(runs.values(), MOST_PERIODS):
        name_trip(named := add().trip, run)
        if run.headway_s:
            named.ClearField("start_time")
    trip = next(iter(runs.values())).trip
    ends = f"from {stop_at(engine, trip, 0)} to {stop_at(engine, trip, -1)}"
    return "Trip cancelled", f"This trip {ends} does not run."


def _one_trip(alert: Any, engine: Engine, journey: Journey, last: int) -> tuple[str, str]:
    """The same, for a trip that ends at the visit `last`, or at none."""
    words, stops = sentence(trip_words(engine, journey.key)), journey.trip.pattern.stops
    if last < 0:
        name_trip(alert.informed_entity.add().trip, journey)
        return "Trip cancelled", f"{words} is cancelled."
    # A loop may have served the same stop earlier.
    for stop in dict.fromkeys(stop for stop in stops if stop not in stops[: last + 1]):
        name_trip(alert.informed_entity.add(stop_id=stop).trip, journey)
    return "Trip cut short", f"{words} ends at {stop_at(engine, journey.trip, last)}."
