"""What each order did, in a dispatcher's words."""

from datetime import datetime

from controller.engine.core import Engine
from controller.engine.orders import (
    AddTrip,
    Assign,
    Cancel,
    Close,
    Logged,
    Order,
    PeriodOrder,
    Restore,
    Resume,
    Switch,
    TurnShort,
    Undo,
    unix_time,
)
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
    "cancel": "Cancelled {trips}",
    "restore": "Restored {trips}",
    "turn_short": "Turned {run} short at {stop}",
    "add_trip": "Added a trip on {scope}, leaving {stop} at {leaves}{work}",
    "protect": "Protected the connection from {feeder} to {run}, at {stop}",
    "drop": "Dropped the connection from {feeder} to {run}, at {stop}",
    "reset": "Left the connection from {feeder} to {run}, at {stop}, to bushold",
    "close": "Closed {stops} for {scope}, {period}",
    "reopen": "Reopened {stops} for {scope}",
    "off": "Switched off all advice on {scope}",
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
    for line in engine.state.desk.log[::-1][:most]:
        if line.at > now - DAY_S:
            given.append(describe(engine, line))
        yield
    return OrderLog(given)


def describe(engine: Engine, line: Logged) -> OrderGiven:
    order = line.order
    ended = [each.route for each in line.ended if isinstance(each, Switch)]
    if isinstance(order, Resume | Undo) and ended == [""]:
        text = "Returned each route to its own mode"
    elif order.type == "undo":
        text = f"Ended the order: {phrase(engine, line, line.ended[0])}"
    elif isinstance(order, Undo):
        text = phrase(engine, line, line.ended[0], WORDS[order.type])
    elif isinstance(order, Restore) and [each.type for each in line.ended] == ["turn_short"]:
        text = phrase(engine, line, order, "Let {run} run to its end")
    else:
        text = phrase(engine, line, order)
    return OrderGiven(line.id, line.at, line.by, text + "".join(REMARKS[r] for r in line.remarks))


def phrase(engine: Engine, line: Logged, order: Order, words: str = "") -> str:
    """`order` is the line's own, or one that it ended."""
    fields = {name: getattr(order, name) for name in order.__struct_fields__}
    timetable, run = engine.network.timetable, _run(engine, line, order)
    trip, feeder = (line.trips.get(fields.get(name, "")) for name in ("trip", "feeder"))
    fields |= {
        "run": run,
        "trips": f"trip {fields.get('trip')}, {run}",
        "length": span(fields.get("seconds") or 0),
        "scope": scope(engine, trip.route if trip else fields.get("route", "")),
        "stop": stop_name(timetable, fields.get("stop", "")),
        "stops": _stretch(engine, fields.get("stops", ())),
        "feeder": scope(engine, feeder.route) if feeder else f"trip {fields.get('feeder')}",
    }
    if isinstance(order, Assign):
        fields["work"] = f"on to {run or f'block {order.block}'}" if run or order.block else "off"
    elif isinstance(order, AddTrip):
        fields["leaves"] = _moment(engine, unix_time(order.departs_at or 0, timetable.zone))
        fields["work"] = order.vehicle and f", for bus {order.vehicle}"
    elif isinstance(order, PeriodOrder) and order.has_period:
        fields["period"] = period = _period(engine, line, order)
        which = f"trip {fields['trip']}" if trip else "the trips"
        fields["trips"] = f"{which} of {fields['scope']}, {period}"
    text = (words or WORDS[order.type]).format_map(fields)
    if isinstance(order, Close | Cancel | TurnShort) and order.text and order is line.order:
        return f"{text}. For riders: “{order.text}”"
    return text


def scope(engine: Engine, route: str) -> str:
    return f"route {route_name(engine, route)}" if route else "all routes"


def _stretch(engine: Engine, stops: tuple[str, ...]) -> str:
    names = [stop_name(engine.network.timetable, stop) for stop in stops]
    if len(names) > 2:
        return f"{len(names)} stops from {names[0]} to {names[-1]}"
    return " and ".join(names)


def _period(engine: Engine, line: Logged, order: PeriodOrder) -> str:
    begins, ends = order.period(line.at, engine.network.timetable.zone)
    words = f"until {_moment(engine, ends)}"
    if order.seconds and order is not line.order:
        # The line that ended it does not say when it began.
        words = f"for {span(order.seconds)}"
    if order.starts_at is not None:
        words = f"from {_moment(engine, begins)} {words}"
    if order.repeats:
        days = ", ".join(day.title() for day in order.days) or "every day"
        words += f", {days} {order.daily_from} to {order.daily_until}"
    return words


def _moment(engine: Engine, at: float) -> str:
    """With its date, unless that is today."""
    timetable = engine.network.timetable
    if timetable.local_date(at) == timetable.local_date(engine.now):
        return time_of_day(engine, at)
    local = datetime.fromtimestamp(at, timetable.zone)
    return f"{local:%a} {local.day} {local:%b %H:%M}"


def _run(engine: Engine, line: Logged, order: Order) -> str:
    """As it was published when the order was given, whatever the timetable says now."""
    name, day = getattr(order, "trip", ""), getattr(order, "service_date", None)
    if day is None or (start_s := getattr(order, "start_s", None)) is None:
        return ""
    if (trip := line.trips.get(name)) is None:
        return trip_words(engine, (day.toordinal(), name, start_s))
    timetable = engine.network.timetable
    starts = _moment(engine, timetable.day_start(day) + start_s)
    return (
        f"the {starts} to {stop_name(timetable, trip.destination)} on {scope(engine, trip.route)}"
    )
