"""One day's riders, drawn before any bus moves. A change of bus makes two rides."""

import math
from collections import defaultdict

import numpy as np
from msgspec import Struct

from controller.measures.scores import Floats
from controller.studies.simulate.connections import PlannedChange
from controller.studies.simulate.demand import Travellers, VariantDemand, longest_ride_s
from controller.studies.simulate.roster import DatedTrip, Ints, Roster, Variant


class Interchange(Struct, frozen=True, gc=False):
    ride: int
    """The ride that follows the change."""
    connection: PlannedChange


class Riders:
    """Rides are numbered, and each list has an entry for every ride."""

    def __init__(self) -> None:
        self.came_at: list[float] = []
        """Infinite for a ride after a change, which starts when the rider gets there."""
        self.destination: list[str] = []
        self.longest_s: list[float] = []
        self.planned_s: list[float] = []
        self.measured: list[bool] = []
        self.changes: dict[int, Interchange] = {}
        """By the ride that comes before."""
        self.coming: dict[str, list[int]] = defaultdict(list)
        """The rides that start at each stop, in order of time."""

    def add(
        self, variant: Variant, travellers: Travellers, measured: list[bool] | None = None
    ) -> range:
        runs, stops = variant.runs, variant.stops
        rows, origins = travellers.rows, travellers.origins
        rides = range(len(self.came_at), len(self.came_at) + len(rows))
        arrivals: Floats = np.array([run.arrivals for run in runs])
        departures: Floats = np.array([run.departures for run in runs])
        planned_s = arrivals[rows, travellers.destinations] - departures[rows, origins]
        self.came_at += travellers.came_at.tolist()
        self.destination += [stops[call] for call in travellers.destinations.tolist()]
        self.planned_s += planned_s.tolist()
        self.longest_s += longest_ride_s(planned_s).tolist()
        self.measured += measured or [runs[row].measured for row in rows.tolist()]
        for ride, origin in zip(rides, origins.tolist(), strict=True):
            if self.came_at[ride] < np.inf:
                self.coming[stops[origin]].append(ride)
        return rides

    def put_in_order(self) -> None:
        for rides in self.coming.values():
            rides.sort(key=self.came_at.__getitem__)


class Trace:
    """What happened on a simulated day. Times are NaN, and calls -1, for what never happened."""

    def __init__(self, calls: int, riders: Riders) -> None:
        # By call.
        self.arrived_at = [math.nan] * calls
        self.free_at = [math.nan] * calls
        """When the bus would have left if nobody had held it."""
        self.left_at = [math.nan] * calls
        # By ride.
        self.riders = riders
        self.came_at = list(riders.came_at)
        self.boarded_at = [math.nan] * len(self.came_at)
        self.got_on = [-1] * len(self.came_at)
        self.got_off = [-1] * len(self.came_at)
        self.left_behind: set[int] = set()
        """Rides that a full bus refused at least once."""


def draw_riders(
    demands: dict[Variant, VariantDemand],
    connections: list[PlannedChange],
    random: np.random.Generator,
) -> Riders:
    riders = Riders()
    for variant, demand in demands.items():
        riders.add(variant, demand.draw(random))
    groups: dict[tuple[Variant, int, Variant, int], list[PlannedChange]] = defaultdict(list)
    for c in connections:
        groups[c.feeder.variant, c.sets_down, c.onward.variant, c.picks_up] += [c] * random.poisson(
            c.riders
        )
    for (inbound, sets_down, outbound, picks_up), changing in groups.items():
        from_weights = demands[inbound].weights[:, sets_down]
        to_weights = demands[outbound].weights[picks_up]
        if not (changing and from_weights.any() and to_weights.any()):
            continue
        count, measured = len(changing), [c.onward.measured for c in changing]
        first = demands[inbound].timed(
            _rows(inbound, [c.feeder for c in changing]),
            _pick(from_weights, count, random),
            np.full(count, sets_down),
            random,
        )
        second = Travellers(
            _rows(outbound, [c.onward for c in changing]),
            np.full(count, picks_up),
            _pick(to_weights, count, random),
            np.full(count, np.inf),
        )
        before, after = riders.add(inbound, first, measured), riders.add(outbound, second, measured)
        riders.changes.update(zip(before, map(Interchange, after, changing), strict=True))
    riders.put_in_order()
    return riders


def expected_riders(
    roster: Roster, demands: dict[Variant, VariantDemand], connections: list[PlannedChange]
) -> tuple[Floats, Floats]:
    """The mean numbers who get on, and off, at each call of the day."""
    on, off = np.zeros(roster.calls), np.zeros(roster.calls)
    for variant, demand in demands.items():
        for run, ons, offs in zip(variant.runs, demand.boarding, demand.alighting, strict=True):
            on[run.calls], off[run.calls] = ons, offs
    for c in connections:
        from_weights = demands[c.feeder.variant].weights[:, c.sets_down]
        to_weights = demands[c.onward.variant].weights[c.picks_up]
        if from_weights.any() and to_weights.any():
            on[c.feeder.calls] += c.riders * from_weights / from_weights.sum()
            off[c.feeder.first + c.sets_down] += c.riders
            on[c.onward.first + c.picks_up] += c.riders
            off[c.onward.calls] += c.riders * to_weights / to_weights.sum()
    return on, off


def _rows(variant: Variant, runs: list[DatedTrip]) -> Ints:
    row_of = {run: row for row, run in enumerate(variant.runs)}
    return np.array([row_of[run] for run in runs])


def _pick(weights: Floats, count: int, random: np.random.Generator) -> Ints:
    return random.choice(len(weights), count, p=weights / weights.sum())
