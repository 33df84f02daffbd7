"""One logged day, made ready once and then run under any policy."""

from collections import defaultdict

import numpy as np
from msgspec import Struct

from controller.engine.core import Engine
from controller.settings.policy import Policy
from controller.settings.setup import Setup
from controller.studies.simulate.calibrated import Calibrated
from controller.studies.simulate.connections import plan_connections
from controller.studies.simulate.demand import Demand
from controller.studies.simulate.loop import Listener, drive
from controller.studies.simulate.observed.assumptions import Assumptions
from controller.studies.simulate.observed.buses import count_steps, count_trip
from controller.studies.simulate.observed.counts import fit_to_loads
from controller.studies.simulate.observed.duties import Step, lay_out
from controller.studies.simulate.observed.fleet import LoggedFleet
from controller.studies.simulate.observed.logs import DayLog
from controller.studies.simulate.observed.riders import RiderFlows
from controller.studies.simulate.observed.totals import Totals
from controller.studies.simulate.observed.trips import LoggedTrip, logged_trips
from controller.studies.simulate.roster import Floats, Roster, Variant
from controller.studies.simulate.scenario import Scenario, Window

NEAR_S = 3600
"""A run is measured only if one that was heard on its route starts within this of it."""


class Rerun(Struct, frozen=True):
    """How a day went under one policy."""

    times: dict[LoggedTrip, Floats]
    held_s: dict[Step, float]
    totals: dict[str, Totals]
    """By route."""


class LoggedDay:
    """Buses, riders and boarding come from the log and `setup`, and never from the policy run."""

    def __init__(
        self,
        setup: Setup,
        heard: DayLog,
        window: Window,
        scenario: Scenario,
        assumed: Assumptions | None = None,
    ) -> None:
        """The window's routes that were heard are run, or all of them if it names none."""
        self.timetable, self.date, self.controlled = heard.timetable, heard.day, heard.controlled
        schedule = Engine(heard.timetable, setup.settings, setup.profile).schedule
        assumed = assumed or Assumptions()
        self._profile, self._notices, on_air = setup.profile, heard.notices, heard.routes
        self.routes = sorted(on_air.intersection(window.routes or on_air))
        roster = Roster(heard.timetable, Window(day=heard.day, routes=tuple(on_air)))
        everything = logged_trips(heard, roster, assumed.unheard_ran)
        self.trips = [trip for trip in everything if trip.run.variant.route in self.routes]
        _mark_measured(roster, self.trips, window)
        # A delay passes from trip to trip through a bus's work on other routes too.
        vehicles = {trip.vehicle for trip in self.trips} - {""}
        moving = [t for t in everything if t.vehicle in vehicles or t.run.measured]
        self._chains = lay_out(moving, heard, schedule, assumed)
        variants = [variant for variant in roster.variants if variant.route in self.routes]
        self._on_variant: dict[Variant, list[LoggedTrip]] = {variant: [] for variant in variants}
        for trip in self.trips:
            self._on_variant[trip.run.variant].append(trip)
        line_of, calibrated = schedule.network.line_of, Calibrated(setup.profile)
        lines: dict[str, list[Variant]] = defaultdict(list)
        for variant in variants:
            lines[line_of(variant.route)].append(variant)
        demands = {
            variant: Demand(variant, lines[line_of(variant.route)], scenario, calibrated)
            for variant in variants
        }
        self.counted: set[str] = set()
        """The routes whose riders come from the log's loads or the profile's boardings."""
        for variant, demand in demands.items() if scenario.boardings_per_h is None else ():
            profiled = any(leg.boardings_per_h for *_, leg in calibrated.legs(variant.runs[0]))
            if profiled or fit_to_loads(demand, self._on_variant[variant]):
                self.counted.add(variant.route)
        connections = [
            connection
            for connection in plan_connections(roster, setup.settings)
            if connection.feeder.variant in demands and connection.onward.variant in demands
        ]
        self._riders = RiderFlows(demands, self._on_variant, connections)

    def run(self, policy: Policy | None, listener: Listener | None = None) -> Rerun:
        """With no policy there is no engine, and the log comes back."""
        fleet = LoggedFleet(self._chains, self._notices)
        engine = Engine(self.timetable, policy, self._profile, self.routes) if policy else None
        drive(fleet, engine, listener)
        times = {trip: trip.times.copy() for trip in self.trips}
        totals = {route: Totals() for route in self.routes}
        for chain in self._chains:
            _shift(chain, fleet, times)
            count_steps(chain, fleet, totals)
        for trip in self.trips:
            count_trip(trip, times[trip], totals[trip.run.variant.route])
        by_variant = {
            variant: np.array([times[trip] for trip in own]).reshape(-1, 2 * len(variant.stops))
            for variant, own in self._on_variant.items()
        }
        self._riders.count(by_variant, totals)
        return Rerun(times, fleet.held_s, totals)


def _mark_measured(roster: Roster, trips: list[LoggedTrip], window: Window) -> None:
    """Measure the runs of the window that lie among those heard."""
    heard: dict[str, list[int]] = defaultdict(list)
    for trip in trips:
        if trip.reports:
            heard[trip.run.variant.route].append(trip.run.start_s)
    starts = {route: np.array(own) for route, own in heard.items()}
    for run in {*roster.runs, *(trip.run for trip in trips)}:
        apart_s = starts.get(run.variant.route, np.empty(0)) - run.start_s
        among = apart_s.size and apart_s.min() <= 0 <= apart_s.max()
        near = bool(among and abs(apart_s).min() <= NEAR_S)
        run.measured = near and window.from_s <= run.start_s < window.to_s


def _shift(chain: list[Step], fleet: LoggedFleet, times: dict[LoggedTrip, Floats]) -> None:
    """The stops between two steps have the delay of the first."""
    before_s, trip = 0.0, None
    for step in chain:
        if step.trip is not trip:
            before_s, trip = 0.0, step.trip
        delay_s = fleet.delay_s[step]
        if delay_s != before_s and trip in times:
            times[trip][step.place :] += delay_s - before_s
        before_s = delay_s
