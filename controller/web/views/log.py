"""What each order did, in a dispatcher's words."""

from controller.engine.core import Engine
from controller.engine.messages import Action, Logged
from controller.measures.corridors import stop_name
from controller.outputs.names import route_name, time_of_day, trip_words
from controller.report.figures import span
from controller.web.pacing import Steps
from controller.web.responses.desk import OrderGiven, OrderLog
from feeds.timetable import DAY_S

WORDS = {
    "release": "Released bus {vehicle}",
    "extend": "Extended the hold of bus {vehicle} by {length}",
    "hold": "Ordered bus {vehicle} to hold for {length}",
    "exclude": "Took bus {vehicle} out of control",
    "include": "Put bus {vehicle} back under control",
    "assign": "Signed bus {vehicle} {work}",
    "message": "To bus {vehicle}: {text}",
    "cancel": "Cancelled trip {trip}, {run}",
    "restore": "Restored trip {trip}, {run}",
    "turn_short": "Turned {run} short at {stop}",
    "protect": "Protected the connection from {feeder} to {run}, at {stop}",
    "drop": "Dropped the connection from {feeder} to {run}, at {stop}",
    "reset": "Left the connection from {feeder} to {run}, at {stop}, to bushold",
    "close": "Closed {stops} for {scope}, until {until}",
    "reopen": "Reopened {stops} for {scope}",
    "off": "Switched off all advice on {scope}",
    "pause": "Paused control of {scope}",
    "shadow": "Put {scope} in shadow",
    "live": "Put {scope} under live control",
    "resume": "Returned {scope} to the configured mode",
    "note": "Noted: {text}",
    "erase": "Erased the note: {text}",
    "take": "Took an alert on {scope}: {text}",
}
REMARKS = {
    "later": " at its next checkpoint",
    "published": " for its published departure",
    "early": " before its published time",
    "shadow": ". Its route is in shadow, so the driver is not told",
}


def day_log(engine: Engine, now: float, most: int | None = None) -> Steps[OrderLog]:
    given = []
    for logged in engine.state.desk.log[::-1][:most]:
        if logged.at > now - DAY_S:
            given.append(describe(engine, logged))
        yield
    return OrderLog(given)


def describe(engine: Engine, logged: Logged) -> OrderGiven:
    order, timetable = logged.order, engine.network.timetable
    feeder, run = timetable.trips.get(order.feeder), _run(engine, order)
    text = WORDS[order.type].format(
        vehicle=order.vehicle,
        length=span(order.seconds),
        text=order.text,
        trip=order.trip,
        run=run,
        work=f"on to {run}" if run else f"on to block {order.block}" if order.block else "off",
        stop=stop_name(timetable, order.stop),
        stops=stretch(engine, order.stops),
        feeder=f"route {route_name(engine, feeder.route)}" if feeder else f"trip {order.feeder}",
        scope=scope(engine, order.route),
        until=time_of_day(engine, logged.at + order.seconds),
    )
    return OrderGiven(logged.at, order.by, text + "".join(REMARKS[r] for r in logged.remarks))


def scope(engine: Engine, route: str) -> str:
    return f"route {route_name(engine, route)}" if route else "all routes"


def stretch(engine: Engine, stops: tuple[str, ...]) -> str:
    names = [stop_name(engine.network.timetable, stop) for stop in stops]
    if len(names) > 2:
        return f"{len(names)} stops from {names[0]} to {names[-1]}"
    return " and ".join(names)


def _run(engine: Engine, order: Action) -> str:
    if order.service_date is None or order.start_s is None:
        return ""
    return trip_words(engine, (order.service_date.toordinal(), order.trip, order.start_s))
