"""A timetable laid around the present moment, for daemons that run on the wall clock."""

import copy
import json
import time
from datetime import UTC, datetime

from controller.outputs.commands import rfc3339
from controller.settings.setup import load
from feeds.events import Event
from tests.support.gtfs import write_config
from tests.support.timetables import timetable, trip

STATUS = "bushold/v1/status"
CLOCK = "bushold/v1/clock"


def events_of(vehicle):
    return f"bushold/v1/vehicles/{vehicle}/events"


def command_of(vehicle):
    return f"bushold/v1/vehicles/{vehicle}/command"


def display_of(vehicle):
    return f"bushold/v1/vehicles/{vehicle}/display"


class Depot:
    """Routes R and S, with trips R0, R1... that are all due at B in ten minutes.

    A bus that reaches B now is early, and is held until `due`. Bus "R0" runs trip R0.
    """

    def __init__(self, folder, url="embedded", trips=4, early_s=600, a_route=None, **tables):
        self.folder, self.url, self.state = folder, url, folder / "state"
        now = int(time.time())
        # A zone in which it is about noon, so that no test crosses midnight.
        zone = f"Etc/GMT{datetime.fromtimestamp(now, UTC).hour - 12:+d}"
        empty = timetable([], zone)
        self.due = now + early_s
        start_s = self.due - 900 - empty.day_start(empty.local_date(now))
        # They end a second apart, or they would be taken for one trip that is listed many times.
        stops = [f"A 0, B 15, C 25, D {35 + n / 60}" for n in range(trips)]
        # Past `a_route` trips, the rest go to the routes R+1, R+2...
        suffixes = [f"+{n // a_route}" if a_route and n >= a_route else "" for n in range(trips)]
        made = [
            trip(f"{r}{n}", r + s, start_s, stops[n]) for r in "RS" for n, s in enumerate(suffixes)
        ]
        self.table = timetable(made, zone)
        self.depart_at = rfc3339(self.due)
        self._database = tables.get("state", "")
        self.configure(**tables)

    def configure(self, **tables):
        """Each argument is the lines to add to that table; `rest` follows them all."""
        port = "embedded_port = 0\n" if self.url == "embedded" else ""
        text = f"""{tables.get("timetable", "")}
            [mqtt]\nurl = {json.dumps(self.url)}\n{port}{tables.get("mqtt", "")}
            [http]\nlisten = "127.0.0.1:0"
            [state]\n{tables.get("state", self._database)}
            [control]\nlaw = "timetable"\nkeep_timetable = true\n{tables.get("control", "")}
            {tables.get("rest", "")}"""
        self.config = write_config(self.folder, self.table, text)

    def twin(self, folder, url=None, **tables):
        """The same timetable and database for a daemon on another machine."""
        other = copy.copy(self)
        other.folder, other.url, other.state = folder, url or self.url, folder / "state"
        other.configure(**tables)
        return other

    def setup(self):
        return load(self.config)

    def event(self, vehicle, kind="arrival", stop="B", ago_s=0):
        return Event(kind, time.time() - ago_s, vehicle, vehicle, stop)

    def message(self, vehicle, kind="arrival", stop="B", ago_s=0, **fields):
        stamp = {"time": time.time() - ago_s}
        return {"type": kind, "vehicle": vehicle, "trip": vehicle, "stop": stop, **stamp, **fields}

    def report(self, bus, vehicle, *details, **fields):
        bus.publish(events_of(vehicle), self.message(vehicle, *details, **fields))

    def hold(self, bus, vehicle):
        """Report an arrival, and return the hold that it brings."""
        self.report(bus, vehicle)
        command = bus.wait(command_of(vehicle))
        assert (command["action"], command["depart_at"]) == ("hold", self.depart_at)
        return command
