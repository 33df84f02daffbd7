"""Buses that name no trip: a small town for them to drive, and real logs with the ids taken out."""

import csv
from dataclasses import dataclass
from datetime import datetime

from controller.engine.core import Engine
from controller.engine.messages import Command
from controller.engine.observe.changes import Seen
from controller.settings.policy import Policy
from feeds.events import Event
from tests.support.roads import ON_TIME, Road, degrees, mapped
from tests.support.timetables import seconds, trip

PLACES = {name: (2000 * n, 0) for n, name in enumerate("ABCDE")}
OUT, BACK = "A 0, B 5, C 10, D 15, E 20", "E 0, D 5, C 10, B 15, A 20"
SPEED_MPS = 2000 / 300
NIGHT_S = 4 * 3600


def shuttle(blocks=True, route="R", count=12, **fields):
    """Out at 08:00 and every 15 minutes, and back half an hour later. Four buses run it."""
    return [
        trip(
            f"{name}{n}",
            route,
            seconds("08:00") + 900 * n + 1800 * way,
            stops,
            direction=way,
            block=f"K{n % 4}" if blocks else "",
            headsign=headsign,
            **fields,
        )
        for n in range(count)
        for way, (name, stops, headsign) in enumerate(
            [("out", OUT, "East End"), ("back", BACK, "West Gate")]
        )
    ]


class Town(Road):
    """Every stop is a checkpoint, and an early bus is held to its time."""

    def __init__(self, trips=None, places=PLACES, table=None, **policy):
        control = {**ON_TIME, "checkpoints": None}
        super().__init__(table or mapped(trips or shuttle(), places), control=control, **policy)

    def fixes(self, start, from_m, to_m, gap_s=20, speed_mps=SPEED_MPS, north_m=0, **fields):
        """Positions along the street, to be played."""
        steps = round(abs(to_m - from_m) / speed_mps / gap_s)
        return [
            self.fix(
                self.at(start) + n * gap_s, from_m + (to_m - from_m) * n / steps, north_m, **fields
            )
            for n in range(steps + 1)
        ]

    def standing(self, start, end, east_m, north_m=0, **fields):
        times = range(self.at(start), self.at(end), 30)
        return [self.fix(time, east_m, north_m, **fields) for time in times]

    def fix(self, time, east_m, north_m=0, vehicle="bus", **fields):
        lat, lon = degrees(east_m, north_m)
        return Event("position", float(self.at(time)), vehicle, lat=lat, lon=lon, **fields)

    def play(self, *lists):
        """Returns the reason for each refusal, and None for each event that was accepted."""
        events = sorted((event for events in lists for event in events), key=lambda e: e.time)
        return [self._keep(self.engine.handle(event, event.time)).rejected for event in events]

    def call(self, kind, stop, time, vehicle="bus", **fields):
        return self.play([Event(kind, self.at(time), vehicle, stop=stop, **fields)])[0]

    def assign(self, time, vehicle="bus", trip="", block=""):
        self.advance(time)
        observer = self.engine.observer
        if trip:
            journey = observer.matcher.journey(Event("position", self.at(time), trip=trip))
            observer.identifier.assign_trip(vehicle, journey, "desk", Seen([]))
        else:
            observer.identifier.assign_block(vehicle, block, "desk", Seen([]))

    def identity(self, vehicle="bus"):
        return self.engine.state.identities[vehicle]

    def trips_run(self, vehicle="bus"):
        return list(dict.fromkeys(p.trip for p in self.stop_events() if p.vehicle == vehicle))

    def advised(self, vehicle="bus"):
        return list(dict.fromkeys(command.trip for command in self.commands(vehicle)))


def with_only(event, **clues):
    """What is left of an event when all that hints at its trip is taken out."""
    stop = "" if event.type == "position" else event.stop
    place = {"lat": event.lat, "lon": event.lon, "speed_mps": event.speed_mps, "stop": stop}
    return Event(event.type, event.time, event.vehicle, **place, **clues)


def thinned(events, gap_s):
    heard, kept = {}, []
    for event in events:
        if event.time - heard.get(event.vehicle, 0) >= gap_s:
            heard[event.vehicle] = event.time
            kept.append(event)
    return kept


def b63(path, table):
    """Each position has the trip that OneBusAway's annotation gives it, unless out of service."""
    with path.open() as file:
        events = [
            Event(
                "position",
                datetime.fromisoformat(row["dt"]).replace(tzinfo=table.zone).timestamp(),
                row["vid"],
                row["actual_trip_id"].removeprefix("2008_") if working else "",
                lat=float(row["lat"]),
                lon=float(row["lon"]),
                sign=row["dsc"],
            )
            for row in csv.DictReader(file)
            for working in [row["actual_phase"].startswith(("IN_PROGRESS", "LAYOVER"))]
        ]
    return sorted(events, key=lambda event: event.time)


def run_of(table, vehicle, name, time):
    return vehicle, name, table.local_date(time - NIGHT_S)


def runs_advised(table, events):
    """Each vehicle, trip and day for which there was a command."""
    engine = Engine(table, Policy())
    return {
        run_of(table, output.vehicle, output.trip, output.issued_at)
        for event in events
        for output in engine.handle(event, event.time).outputs
        if isinstance(output, Command)
    }


@dataclass
class Agreement:
    named: set
    """The runs that are advised when events name their trips."""
    reported: set
    unnamed: set

    @classmethod
    def of(cls, table, events, hide, named=None):
        named = named or runs_advised(table, [event for event in events if event.trip])
        reported = {run_of(table, event.vehicle, event.trip, event.time) for event in events}
        return cls(named, named | reported, runs_advised(table, map(hide, events)))

    @property
    def true(self):
        return len(self.unnamed & self.reported) / len(self.unnamed)

    @property
    def found(self):
        return len(self.unnamed & self.named) / len(self.named)
