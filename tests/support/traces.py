"""Simulated GPS traces whose true stop times are known, and how well the engine reads traces."""

import math
import random
import statistics
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from controller.engine.core import Engine
from controller.engine.messages import Command, StopEvent
from controller.engine.observe.tracking.paths import Paths
from controller.settings.policy import Policy
from feeds.events import Event
from feeds.stations import DEGREE_M

ACCELERATION, BRAKING = 1.0, 1.2
CLEAR_M = 30
"""A bus this far past a stop is out of the bay."""


@dataclass
class Trace:
    trip: object
    base: int
    start: int
    along_m: list
    """One value for each second from `start`."""
    speeds: list
    stops_m: list
    line: object
    arrivals: dict = field(default_factory=dict)
    departures: dict = field(default_factory=dict)

    def past_m(self, index, time):
        second = min(int(time - self.start), len(self.along_m) - 1)
        return self.along_m[second] - self.stops_m[index]


def drive(path, trip, base, rng):
    """A bus that lays over, halts at most stops and at red lights, and ignores every hold."""
    stops_m, start = path.stops_m, base - rng.randint(60, 300)
    waits = base - start + rng.randint(0, 90)
    trace = Trace(trip, base, start, [stops_m[0]] * waits, [0.0] * waits, stops_m, path.line)
    trace.departures[0] = start + waits
    here_m, speed = stops_m[0], 0.0
    for index in range(1, len(stops_m)):
        span_m, now = stops_m[index] - stops_m[index - 1], start + len(trace.along_m)
        planned_s = max(trip.arrivals[index] - trip.departures[index - 1], 1)
        late_s = now - base - trip.departures[index - 1]
        hurry = 1.25 if late_s > 120 else 0.65 if late_s < -120 else 1
        cruise = min(max(span_m / planned_s * 1.5, 8), 24) * rng.uniform(0.8, 1.25) * hurry
        halts = []
        if rng.random() < min(span_m / 1200, 0.6) / hurry:
            halts.append((stops_m[index - 1] + span_m * rng.random(), rng.randint(5, 45), None))
        serves = trip.pattern.timepoints[index] or rng.random() < 0.55 / hurry**2
        last = index == len(stops_m) - 1
        dwell_s = 70 if last else round(rng.lognormvariate(2.7, 0.6)) if serves else 0
        for halt_m, wait_s, stop in [*halts, (stops_m[index], dwell_s, index)]:
            while here_m < halt_m:
                room = math.sqrt(2 * BRAKING * (halt_m - here_m)) if wait_s else cruise
                speed = min(speed + ACCELERATION, cruise, max(room, 0.5))
                here_m = min(here_m + speed, halt_m) if wait_s else here_m + speed
                trace.along_m.append(here_m)
                trace.speeds.append(speed)
            if stop is not None:
                trace.arrivals[stop] = start + len(trace.along_m) - 1
                trace.departures[stop] = trace.arrivals[stop] + wait_s
            speed = 0.0 if wait_s else speed
            trace.along_m += [here_m] * wait_s
            trace.speeds += [0.0] * wait_s
    return trace


def reports(trace, rng, gap_s, noise_m, with_speed):
    """`noise_m` is the standard deviation on each axis. `with_speed` may be a factor."""
    line, events = trace.line, []
    xs, ys = (np.interp(trace.along_m, line.along, axis) for axis in (line.xs, line.ys))
    for second in range(rng.randrange(gap_s), len(xs), gap_s):
        lat, lon = line.unflatten((float(xs[second]), float(ys[second])))
        events.append(
            Event(
                "position",
                float(trace.start + second),
                f"bus-{trace.trip.id}",
                trace.trip.id,
                lat=lat + rng.gauss(0, noise_m) / DEGREE_M,
                lon=lon + rng.gauss(0, noise_m) / DEGREE_M / math.cos(math.radians(lat)),
                speed_mps=trace.speeds[second] * with_speed if with_speed else None,
            )
        )
    return events


@dataclass
class Score:
    visits: int = 0
    errors_s: list = field(default_factory=list)
    holds: int = 0
    """Visits that were sent a hold."""
    pulling_out: int = 0
    """Of those, the ones sent a hold after the bus had started to move off."""
    gone: int = 0
    """And after it was CLEAR_M past the stop."""
    early: int = 0
    """Visits that the bus left over 30 s early, and those of them that had been sent a hold."""
    warned: int = 0

    @property
    def recovered(self):
        return len(self.errors_s) / self.visits

    @property
    def median_s(self):
        return statistics.median(self.errors_s)


def score(table, day, trips, seed, gap_s=30, noise_m=15, with_speed=False, shapes=True, lag_s=0):
    """Checkpoint visits between the terminals, with every bus held to its timetable."""
    rng, paths, result = random.Random(seed), Paths(table), Score()
    policy = {"control": {"law": "off", "keep_timetable": True, "transfer_policy": "off"}}
    engine = Engine(table if shapes else replace(table, shapes={}), Policy.model_validate(policy))
    day_start = table.day_start(day)
    traces = {t.id: drive(paths.of(t), t, day_start + t.start_s, rng) for t in trips}
    events = [e for t in traces.values() for e in reports(t, rng, gap_s, noise_m, with_speed)]
    arrivals, holds = {}, {}
    for event in sorted(events, key=lambda event: event.time):
        outcome = engine.handle(event, event.time + lag_s)
        for record in outcome.records:
            if isinstance(record, StopEvent) and record.type == "arrival":
                arrivals[record.trip, record.index] = record.time
        for command in outcome.outputs:
            if isinstance(command, Command) and command.action == "hold":
                holds.setdefault((command.trip, command.stop_sequence), []).append(
                    command.issued_at
                )
    for name, trace in traces.items():
        course = engine.network.course(trace.trip)
        for index in course.points.keys() - {0}:
            result.visits += 1
            if (name, index) in arrivals:
                result.errors_s.append(abs(arrivals[name, index] - trace.arrivals[index]))
            sent = holds.get((name, trace.trip.pattern.sequences[index]), [])
            left_at = trace.departures[course.leave[index]]
            result.holds += bool(sent)
            result.pulling_out += bool(sent) and sent[0] > left_at
            result.gone += any(trace.past_m(index, time) > CLEAR_M for time in sent)
            if left_at < trace.base + trace.trip.departures[index] - 30:
                result.early += 1
                result.warned += bool(sent) and sent[0] <= left_at
    return result


@dataclass
class Recovery:
    spanned: int
    recovered: int
    holds: int
    gone: int
    """Holds sent when the feed already named a later stop."""


def recovery(table, events):
    """For real reports, whose own stop sequences say which checkpoint visits they span."""
    engine, named, arrivals, holds, gone = Engine(table, Policy()), {}, set(), set(), set()
    for event in sorted(events, key=lambda event: event.time):
        if event.stop_sequence is not None:
            named.setdefault((event.trip, event.vehicle), []).append(event.stop_sequence)
        outcome = engine.handle(event, event.time)
        for record in outcome.records:
            if isinstance(record, StopEvent) and record.type == "arrival":
                arrivals.add((record.trip, record.vehicle, record.index))
        for command in outcome.outputs:
            if isinstance(command, Command) and command.action == "hold":
                holds.add(command.id)
                # A bus may be told when to start its next trip before it names that one.
                if named.get((command.trip, command.vehicle), [0])[-1] > command.stop_sequence:
                    gone.add(command.id)
    spanned = {
        (name, vehicle, index)
        for (name, vehicle), sequences in named.items()
        for index in engine.network.course(table.trips[name]).points
        if min(sequences) <= table.trips[name].pattern.sequences[index] < max(sequences)
    }
    return Recovery(len(spanned), len(spanned & arrivals), len(holds), len(gone))
