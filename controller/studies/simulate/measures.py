"""What riders and the agency got from a simulated day, taken from the buses and not the engine."""

from collections import defaultdict

import numpy as np
from msgspec import Struct

from controller.settings.policy import Policy
from controller.studies.simulate.connections import PlannedChange
from controller.studies.simulate.riders import Trace
from controller.studies.simulate.roster import Floats, Roster
from controller.studies.simulate.scenario import Scenario

WAIT_WEIGHT = 2.0
EARLY_S, LATE_S = 60, 300
LONGEST_HEADWAY_S = 7200


class Measures(Struct, frozen=True, kw_only=True):
    """None stands for a measure with nothing to measure."""

    riders: int
    wait_s: float | None
    """For each rider, as are the next two."""
    ride_s: float | None
    cost_s: float | None
    headway_cv: float | None
    punctual: float | None
    """The share of departures from one minute early to five minutes late."""
    hold_s: float | None
    """For each trip."""
    speed_kmh: float | None
    left_behind: int
    stranded: int
    connections: int
    """Riders who meant to change buses."""
    missed: int
    hub_loss_s: float | None
    """Riders' time lost to holds and missed connections, for each departure that has feeders."""


class Gauge:
    """Measures the days of one roster."""

    def __init__(
        self, roster: Roster, policy: Policy, scenario: Scenario, connections: list[PlannedChange]
    ) -> None:
        self._stranded_s = scenario.stranded_s
        runs, lengths = roster.runs, [len(run.arrivals) for run in roster.runs]
        self._due_at = np.array([time for run in runs for time in run.departures], dtype=np.float64)
        self._measured = np.repeat([run.measured for run in runs], lengths)
        self._published = np.repeat([run.published for run in runs], lengths)
        self._run_ends = np.repeat(np.cumsum(lengths), lengths)
        self._firsts = np.array([run.first for run in roster.measured])
        self._metres = np.array([run.variant.metres or np.nan for run in roster.measured])
        self.hub_calls = sorted(
            {c.onward.first + c.picks_up for c in connections if c.onward.measured}
        )
        lines = {route: policy.control_for(route).line for route in roster.timetable.routes}
        queues: dict[tuple[str, str, str], list[int]] = defaultdict(list)
        for run in runs:
            line, stops = lines[run.variant.route] or run.variant.route, run.variant.stops
            for call in range(len(stops) - 1):
                queues[line, stops[call], stops[call + 1]].append(run.first + call)
        self._queue = np.full(roster.calls, -1)
        self._usual_s = np.full(roster.calls, np.nan)
        for number, calls in enumerate(queues.values()):
            calls.sort(key=lambda call: self._due_at[call])
            self._queue[calls] = number
            if len(calls) > 1:
                self._usual_s[calls] = np.gradient(self._due_at[calls])

    def measure(self, trace: Trace) -> Measures:
        riders = trace.riders
        arrived_at, left_at = np.array(trace.arrived_at), np.array(trace.left_at)
        came_at, boarded_at = np.array(trace.came_at), np.array(trace.boarded_at)
        counted = np.array(riders.measured, dtype=bool)
        rode = ~np.isnan(boarded_at)
        stranded = counted & ~rode & np.isfinite(came_at)
        got_off = np.array(trace.got_off, dtype=np.int64)
        wait_s = (boarded_at - came_at)[counted & rode].sum() + self._stranded_s * stranded.sum()
        ride_s = np.where(rode, arrived_at[got_off] - boarded_at, riders.planned_s)[counted].sum()
        changing = [change for change in riders.changes.values() if counted[change.ride]]
        people = int(counted.sum()) - len(changing)
        left = self._measured & ~np.isnan(left_at)
        late_s = (left_at - self._due_at)[left & self._published]
        trips_s = arrived_at[self._run_ends[self._firsts] - 1] - left_at[self._firsts]
        located = ~np.isnan(trips_s + self._metres)
        return Measures(
            riders=people,
            wait_s=_ratio(wait_s, people),
            ride_s=_ratio(ride_s, people),
            cost_s=_ratio(WAIT_WEIGHT * wait_s + ride_s, people),
            headway_cv=self._headway_cv(left_at),
            punctual=_ratio(((late_s >= -EARLY_S) & (late_s <= LATE_S)).sum(), len(late_s)),
            hold_s=_ratio((left_at - trace.free_at)[left].sum(), (~np.isnan(trips_s)).sum()),
            speed_kmh=_ratio(3.6 * self._metres[located].sum(), trips_s[located].sum()),
            left_behind=sum(riders.measured[ride] for ride in trace.left_behind),
            stranded=int(stranded.sum()),
            connections=len(changing),
            missed=sum(_missed(trace, change.ride, change.connection) for change in changing),
            hub_loss_s=_ratio(self._hub_loss_s(trace), len(self.hub_calls)),
        )

    def _headway_cv(self, left_at: Floats) -> float | None:
        """Each headway counts as a share of the planned one, so that periods can be pooled."""
        ran = np.flatnonzero(~np.isnan(left_at))
        queue = self._queue[ran]
        headways_s = np.diff(left_at[ran[np.lexsort((left_at[ran], queue))]])
        # Buses overtake, so the nth to leave is set against the nth that was due.
        due = ran[np.lexsort((self._due_at[ran], queue))]
        usual_s = self._usual_s[due[1:]]
        wanted = (np.diff(self._queue[due]) == 0) & self._measured[due[1:]]
        wanted &= (usual_s > 0) & (usual_s <= LONGEST_HEADWAY_S)
        shares = headways_s[wanted] / usual_s[wanted]
        return _ratio(shares.std(), shares.mean()) if len(shares) else None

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


def _ratio(total: float, count: float) -> float | None:
    return float(total / count) if count else None
