"""Scoring an invented day, by what its buses and riders did, whatever the engine heard."""

import math
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from controller.engine.messages import NotRun, Record, StopEvent
from controller.engine.network.headways import headways
from controller.engine.network.schedule import Schedule
from controller.measures.routes import scored_routes
from controller.measures.scores import Score, rider_cost_s
from controller.measures.visits import VisitTable
from controller.settings.policy import Policy
from controller.studies.simulate.connections import PlannedChange
from controller.studies.simulate.riders import Trace
from controller.studies.simulate.roster import DatedTrip, Roster
from controller.studies.simulate.scenario import Scenario


class Gauge:
    """Measures the days of one roster."""

    def __init__(
        self,
        roster: Roster,
        policy: Policy,
        schedule: Schedule,
        scenario: Scenario,
        connections: list[PlannedChange],
    ) -> None:
        self._roster, self._policy, self._schedule = roster, policy, schedule
        self._stranded_s = scenario.stranded_s
        runs, lengths = roster.runs, [len(run.arrivals) for run in roster.runs]
        self._due_at = np.array([time for run in runs for time in run.departures], dtype=np.float64)
        self._measured = np.repeat([run.measured for run in runs], lengths)
        self._run_ends = np.repeat(np.cumsum(lengths), lengths)
        self.hub_calls = sorted(
            {c.onward.first + c.picks_up for c in connections if c.onward.measured}
        )

    def measure(self, trace: Trace) -> Score:
        table = VisitTable(self._roster.timetable, self._policy)
        for run in self._roster.measured:
            table.add_records(self._records(run, trace))
        return Score.total([self._riders(trace), *(each.score for each in scored_routes(table))])

    def _records(self, run: DatedTrip, trace: Trace) -> Iterator[Record]:
        """What an engine would record if it heard every checkpoint and both ends of the trip."""
        trip, journey = run.trip, self._schedule.journey(run.key)
        if math.isnan(trace.arrived_at[run.first]):
            yield NotRun(run.time, trip.route, trip.id, run.service_date, run.start_s, 0)
            return
        for call, row in enumerate(run.variant.first_rows):
            checkpoint, last = row in journey.course.points, row == journey.course.last
            if checkpoint or last or not call:
                loose = checkpoint and not run.published
                arrival = StopEvent(
                    "arrival", trace.arrived_at[run.first + call], str(run.bus), trip.id,
                    trip.route, trip.direction, run.service_date, run.start_s, row,
                    run.variant.stops[call], run.arrivals[call], checkpoint,
                    headways(self._schedule, journey, row).before_s if loose else None, None,
                )  # fmt: skip
                yield arrival
                if not last:
                    left_at, due_at = trace.left_at[run.first + call], run.departures[call]
                    yield replace(arrival, type="departure", time=left_at, published_at=due_at)

    def _riders(self, trace: Trace) -> Score:
        riders = trace.riders
        arrived_at, left_at = np.array(trace.arrived_at), np.array(trace.left_at)
        came_at, boarded_at = np.array(trace.came_at), np.array(trace.boarded_at)
        counted = np.array(riders.measured, dtype=bool)
        rode = ~np.isnan(boarded_at)
        stranded = int((counted & ~rode & np.isfinite(came_at)).sum())
        got_off = np.array(trace.got_off, dtype=np.int64)
        wait_s = float((boarded_at - came_at)[counted & rode].sum()) + self._stranded_s * stranded
        rides_s = np.where(rode, arrived_at[got_off] - boarded_at, riders.planned_s)
        ride_s = float(rides_s[counted].sum())
        changing = [change for change in riders.changes.values() if counted[change.ride]]
        return Score(
            held_s=float(np.nansum((left_at - trace.free_at)[self._measured])),
            riders=int(counted.sum()) - len(changing),
            total_wait_s=wait_s,
            total_ride_s=ride_s,
            total_cost_s=rider_cost_s(wait_s, ride_s),
            left_behind=sum(riders.measured[ride] for ride in trace.left_behind),
            stranded=stranded,
            connections=len(changing),
            missed=sum(_missed(trace, change.ride, change.connection) for change in changing),
            hub_departures=len(self.hub_calls),
            total_hub_loss_s=self._hub_loss_s(trace),
        )

    def unheld_at(self, trace: Trace, call: int) -> float:
        """When a departure is free to leave. Waiting for the published time loses nobody time."""
        return float(np.fmax(trace.free_at[call], self._due_at[call]))

    def delayed_by(self, trace: Trace) -> dict[int, list[int]]:
        """For each departure that has feeders, the rides on it from there or further on."""
        got_off = np.array(trace.got_off, dtype=np.int64)
        order = np.argsort(got_off)
        ends = got_off[order]
        return {
            call: order[slice(*np.searchsorted(ends, (call + 1, self._run_ends[call])))].tolist()
            for call in self.hub_calls
        }

    def _hub_loss_s(self, trace: Trace) -> float:
        """Hall's W, as it came out: from when each rider could have left until they did."""
        riders, loss_s = trace.riders, 0.0
        changing = {}
        for change in riders.changes.values():
            ride, onward = change.ride, change.connection.onward
            changing[ride] = trace.got_on[ride]
            if onward.measured and trace.came_at[ride] < np.inf:
                free_at = self.unheld_at(trace, onward.first + change.connection.picks_up)
                could_at = max(free_at, trace.came_at[ride])
                rode = trace.got_on[ride] >= 0
                loss_s += (
                    max(trace.left_at[trace.got_on[ride]] - could_at, 0)
                    if rode
                    else self._stranded_s
                )
        for call, rides in self.delayed_by(trace).items() if self.hub_calls else ():
            free_at, left_at = self.unheld_at(trace, call), trace.left_at[call]
            for ride in rides if left_at > free_at else ():
                if changing.get(ride) != call:
                    here = trace.got_on[ride] == call
                    loss_s += left_at - (max(free_at, trace.came_at[ride]) if here else free_at)
        return loss_s


def _missed(trace: Trace, ride: int, connection: PlannedChange) -> bool:
    """The rider left later than the planned bus did, or was due to if it never ran."""
    call, taken = connection.onward.first + connection.picks_up, trace.got_on[ride]
    planned_at = trace.left_at[call]
    if np.isnan(planned_at):
        planned_at = connection.onward.departures[connection.picks_up]
    return taken < 0 or trace.left_at[taken] > planned_at
