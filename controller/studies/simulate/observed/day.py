"""One logged day, made ready once and then run under any policy."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from msgspec import Struct, structs

from controller.engine.core import Engine
from controller.engine.messages import Outcome, Record, StopEvent
from controller.engine.network.lines import Network
from controller.engine.network.schedule import Schedule
from controller.measures.comparison import ScoreCell, hour_of_start
from controller.measures.routes import scored_routes
from controller.measures.scores import Floats, Score, Terms, scores_by
from controller.measures.trips import Start
from controller.measures.visits import VisitTable
from controller.settings.policy import Policy
from controller.settings.setup import Setup
from controller.studies.replay.playback import WatchingEngine
from controller.studies.simulate.connections import plan_connections
from controller.studies.simulate.demand import VariantDemand
from controller.studies.simulate.loop import Listener, drive
from controller.studies.simulate.observed.counts import use_counts
from controller.studies.simulate.observed.duties import Step, lay_out
from controller.studies.simulate.observed.fleet import Dispatching, LoggedFleet
from controller.studies.simulate.observed.logs import DayLog
from controller.studies.simulate.observed.riders import RiderFlows
from controller.studies.simulate.observed.trips import LoggedTrip, logged_trips
from controller.studies.simulate.roster import Calibrated, Roster, Variant
from controller.studies.simulate.scenario import Scenario, Window

WHOLE_DAY, USUAL = Window(), Scenario()
NEAR_S = 3600
"""A run is measured only if one that was heard on its route starts within this of it."""


class Rerun(Struct, frozen=True):
    """How a day went under one policy."""

    times: dict[LoggedTrip, Floats]
    held_s: dict[Step, float]
    table: VisitTable
    """Of the measured trips, as far as they were heard."""
    cells: dict[ScoreCell, Score]


class LoggedDay:
    """Buses, riders and boarding come from the log and `setup`, and never from the policy run.

    The window's routes that were heard are run, or all of them if it names none.
    """

    def __init__(
        self,
        setup: Setup,
        log: DayLog,
        window: Window = WHOLE_DAY,
        scenario: Scenario = USUAL,
        riders_of: "LoggedDay | None" = None,
    ) -> None:
        self._choices = window, scenario
        self.timetable, self.date, self.setup, self.log = log.timetable, log.day, setup, log
        schedule = Schedule(Network(log.timetable, setup.settings, setup.profile))
        in_log = log.routes
        self.routes = sorted(in_log.intersection(window.routes or in_log))
        roster = Roster(log.timetable, Window(day=log.day, routes=tuple(in_log)))
        everything = logged_trips(log, roster, scenario.unheard_ran)
        self.trips = [trip for trip in everything if trip.run.variant.route in self.routes]
        _mark_measured(roster, self.trips, window)
        # A delay passes from trip to trip through a bus's work on other routes too.
        vehicles = {trip.vehicle for trip in self.trips} - {""}
        moving = [t for t in everything if t.vehicle in vehicles or t.run.measured]
        self.chains = lay_out(moving, log, schedule)
        self._records = sorted(
            (report.number, step, report.record)
            for chain in self.chains
            for step in chain
            if step.trip.run.measured or step.trip.run.variant.route not in self.routes
            for report in step.trip.reports.get(step.place, ())
            if report.record
        )
        self.on_variant: dict[Variant, list[LoggedTrip]] = {
            variant: [] for variant in roster.variants if variant.route in self.routes
        }
        for trip in self.trips:
            self.on_variant[trip.run.variant].append(trip)
        self.demands = self._demands(schedule, scenario)
        if riders_of is not None:
            for own, same in zip(self.demands.values(), riders_of.demands.values(), strict=True):
                own.boarding, own.onward, own.by_stop = same.boarding, same.onward, same.by_stop
        elif scenario.boardings_per_h is None:
            use_counts(self.demands, self.on_variant)
        connections = [
            connection
            for connection in plan_connections(roster, setup.settings)
            if {connection.feeder.variant, connection.onward.variant} <= self.demands.keys()
        ]
        self._riders = RiderFlows(self.demands, self.on_variant, connections)

    def __len__(self) -> int:
        """Its arrivals and departures."""
        return len(self._records)

    def again(self, setup: Setup, log: DayLog) -> "LoggedDay":
        """The same riders, with another account of the same trips."""
        return LoggedDay(setup, log, *self._choices, riders_of=self)

    def records(self) -> Iterator[StopEvent]:
        return (record for _, _, record in self._records)

    def starts(self) -> dict[tuple[str, int], Start]:
        """As logged, by trip and published start."""
        table = VisitTable(self.timetable, self.setup.settings)
        table.add_records(self.records())
        terminals = (starts for each in scored_routes(table) for starts in each.starts.values())
        return {(s.visit.trip, s.visit.start_s): s for starts in terminals for s in starts}

    def run(
        self,
        policy: Policy | None,
        listener: Listener | None = None,
        dispatching: Dispatching | None = None,
    ) -> Rerun:
        """With no policy there is no control, and the log comes back."""
        setup = self.setup
        fleet = LoggedFleet(self.chains, self.log.notices, dispatching or Dispatching())
        engine = Engine(self.timetable, policy, setup.profile, self.routes) if policy else None
        if listener and not policy:
            engine = WatchingEngine(self.timetable, setup.settings, setup.profile, self.routes)
        drive(fleet, engine, listener)
        times = {trip: trip.times.copy() for trip in self.trips}
        for chain in self.chains:
            _shift(chain, fleet, times)
        table = VisitTable(self.timetable, setup.settings)
        table.add_records(self._delayed(fleet.delay_s))
        cells = {
            ScoreCell(self.date, route, hour): score
            for route, terms in self._terms(table, times, fleet.held_s).items()
            for hour, score in scores_by(terms, hour_of_start).items()
        }
        return Rerun(times, fleet.held_s, table, cells)

    def with_holds(self, policy: Policy | None) -> VisitTable:
        """The day's visits under a policy, and the advice that its buses were given."""
        advice = Outcome()
        table = self.run(policy, lambda _, outcome: advice.outputs.extend(outcome.outputs)).table
        table.add(advice)
        return table

    def _demands(self, schedule: Schedule, scenario: Scenario) -> dict[Variant, VariantDemand]:
        line_of, calibrated = schedule.network.line_of, Calibrated(self.setup.profile)
        demands = {}
        for variant in self.on_variant:
            line = [v for v in self.on_variant if line_of(v.route) == line_of(variant.route)]
            demands[variant] = VariantDemand(variant, line, scenario, calibrated, schedule)
        return demands

    def _delayed(self, delays_s: dict[Step, float]) -> Iterator[Record]:
        yield from self.log.not_run.values()
        for _, step, record in self._records:
            delay_s = delays_s[step]
            yield structs.replace(record, time=record.time + delay_s) if delay_s else record

    def _terms(
        self, table: VisitTable, times: dict[LoggedTrip, Floats], held_s: dict[Step, float]
    ) -> dict[str, list[Terms]]:
        """Of the routes on which a measured trip was heard."""
        terms = {s.route.id: s.terms for s in scored_routes(table) if s.route.id in self.routes}
        by_variant = {
            variant: np.array([times[trip] for trip in own]).reshape(-1, 2 * len(variant.stops))
            for variant, own in self.on_variant.items()
        }
        for route, riders in self._riders.terms(by_variant):
            terms.get(route, []).append(riders)
        held: dict[LoggedTrip, float] = defaultdict(float)
        for step, seconds in held_s.items():
            held[step.trip] += seconds
        for variant, trips in self.on_variant.items():
            own = [trip for trip in trips if trip.run.measured]
            buses = Terms.of(
                [trip.run for trip in own],
                held_s=[held[trip] for trip in own],
                trips_run=1,
                trips_advisable=[any(2 * c in t.reports for c in range(*t.ends)) for t in own],
            )
            terms.get(variant.route, []).append(buses)
        return terms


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
