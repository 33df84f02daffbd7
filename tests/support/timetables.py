"""Small timetables built in memory, and an engine to try them on."""

from datetime import date
from zoneinfo import ZoneInfo

from controller.engine.core import Engine
from controller.engine.messages import Command
from controller.engine.orders import KINDS, Given
from controller.settings.policy import Policy
from feeds.events import Event
from feeds.timetable import Pattern, Route, Service, Stop, Timetable, Trip

DAY = date(2025, 6, 4)
EVERY_DAY = Service((True,) * 7, date(2020, 1, 1), date(2040, 1, 1))
_PATTERNS = {}


def seconds(text):
    parts = [*map(int, text.split(":")), 0]
    return parts[0] * 3600 + parts[1] * 60 + parts[2]


def trip(name, route, start, stops, **fields):
    """`stops` is like "A 0, B 5-6, C 10": minutes after the start, or arrival-departure."""
    names, arrivals, departures = [], [], []
    for stop, minutes in map(str.split, stops.split(",")):
        times = [round(float(part) * 60) for part in minutes.split("-")]
        names.append(stop)
        arrivals.append(times[0])
        departures.append(times[-1])
    yes = (True,) * len(names)
    made = Pattern(tuple(names), tuple(range(1, len(names) + 1)), yes, yes, yes, yes)
    pattern = _PATTERNS.setdefault(made.stops, made)
    start_s = seconds(start) if isinstance(start, str) else start
    fields = {"service": "all", "direction": 0, **fields}
    return Trip(
        id=name,
        route=route,
        pattern=pattern,
        start_s=start_s,
        arrivals=tuple(arrivals),
        departures=tuple(departures),
        **fields,
    )


def every(headway_s, route, start, count, stops, **fields):
    """Trips named R0, R1 and so on."""
    first = seconds(start)
    return [
        trip(f"{route}{n}", route, first + n * headway_s, stops, **fields) for n in range(count)
    ]


def timetable(trips, zone="America/New_York", stops=(), services=None, **fields):
    served = {stop: Stop(stop, stop) for t in trips for stop in t.pattern.stops}
    return Timetable(
        ZoneInfo(zone),
        served | {stop.id: stop for stop in stops},
        {t.route: Route(t.route, t.route) for t in trips},
        {t.id: t for t in trips},
        services or {"all": EVERY_DAY},
        **fields,
    )


def given(kind, by="desk", key="", **fields):
    """An order, by the API's name for its type."""
    return Given(KINDS[kind](**fields), by, key)


class Desk:
    """Drives an engine in clock times. A trip's vehicle is "bus-<trip>" unless named."""

    def __init__(self, table, day=DAY, profile=None, **policy):
        self.table = table if isinstance(table, Timetable) else timetable(table)
        self.engine = Engine(self.table, Policy.model_validate(policy), profile)
        self.start = self.table.day_start(day)
        self.outputs, self.records = [], []

    def at(self, time):
        return self.start + seconds(time) if isinstance(time, str) else time

    def send(self, kind, trip, stop, time, now=None, **fields):
        fields.setdefault("vehicle", f"bus-{trip}")
        fields["stop_sequence" if isinstance(stop, int) else "stop"] = stop
        event = Event(kind, self.at(time), trip=trip, **fields)
        return self._keep(self.engine.handle(event, self.at(now or time)))

    def arrive(self, trip, stop, time, **fields):
        """The command that answers the arrival, or None."""
        outcome = self.send("arrival", trip, stop, time, **fields)
        assert outcome.rejected is None
        vehicle = fields.get("vehicle", f"bus-{trip}")
        own = [o for o in outcome.outputs if isinstance(o, Command) and o.vehicle == vehicle]
        return own[-1] if own else None

    def depart(self, trip, stop, time, **fields):
        outcome = self.send("departure", trip, stop, time, **fields)
        assert outcome.rejected is None
        return outcome

    def order(self, kind, time, **fields):
        return self._keep(self.engine.handle(given(kind, **fields), self.at(time)))

    def advance(self, time):
        return self._keep(self.engine.advance(self.at(time)))

    def commands(self, vehicle):
        return [o for o in self.outputs if isinstance(o, Command) and o.vehicle == vehicle]

    def _keep(self, outcome):
        self.outputs += outcome.outputs
        self.records += outcome.records
        return outcome
