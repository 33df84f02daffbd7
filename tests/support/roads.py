"""Timetables with stops on a map, given in metres east and north, and buses that drive it."""

import math
from itertools import accumulate, pairwise

import numpy as np

from controller.engine.messages import Command, StopEvent
from feeds.events import Event
from feeds.timetable import Stop
from tests.support.timetables import Desk, timetable

STREET = {"A": (0, 0), "B": (1000, 0), "C": (2000, 0), "D": (3000, 0)}
STOPS = "A 0, B 3, C 6, D 9"
ON_TIME = {"law": "off", "keep_timetable": True, "checkpoints": ["A", "B", "C", "D"]}
"""Under these settings an early bus is held, and any other is told to go."""


def degrees(x, y=0):
    return 45 + y / 111_195, -70 + x / (111_195 * math.cos(math.radians(45)))


def mapped(trips, places=STREET, shapes=None, **fields):
    stops = [Stop(name, name, *degrees(*point)) for name, point in places.items()]
    shapes = {name: tuple(degrees(*p) for p in points) for name, points in (shapes or {}).items()}
    return timetable(trips, stops=stops, shapes=shapes, **fields)


class Road(Desk):
    def __init__(self, table, **policy):
        super().__init__(table, **{"control": ON_TIME, **policy})

    def report(self, trip, time, x, y=0, lag_s=0, **fields):
        lat, lon = degrees(x, y)
        fields.setdefault("vehicle", "bus")
        event = Event("position", self.at(time), trip=trip, lat=lat, lon=lon, **fields)
        return self._keep(self.engine.handle(event, self.at(time) + lag_s))

    def drive(self, trip, time, corners, gap_s=15, speed_mps=6, **fields):
        """Report along a line without stopping. Returns the time of the last report."""
        along = [0, *accumulate(math.dist(a, b) for a, b in pairwise(corners))]
        xs, ys = zip(*corners, strict=True)
        for step in range(math.ceil(along[-1] / speed_mps / gap_s) + 1):
            metres, now = step * gap_s * speed_mps, self.at(time) + step * gap_s
            x, y = (float(np.interp(metres, along, axis)) for axis in (xs, ys))
            self.report(trip, now, x, y, **fields)
        return now

    def stop_events(self, kind="arrival", trip=None):
        found = [r for r in self.records if isinstance(r, StopEvent) and r.type == kind]
        return [r for r in found if trip in (None, r.trip)]

    def reached(self, trip=None):
        return [stop_event.stop for stop_event in self.stop_events("arrival", trip)]

    def holds(self):
        return [o for o in self.outputs if isinstance(o, Command) and o.action == "hold"]
