"""Where each journey's forecast starts from: its bus's last report, its block, or the timetable."""

from controller.engine.network.layover import is_layover
from controller.engine.network.schedule import Journey, Key, Schedule
from controller.engine.observe.legs import habits_of
from controller.engine.observe.reporting import lost_share, next_report, sends_departures
from controller.engine.observe.starts import (
    pull_out_s,
    rested_at,
    turn_s,
    turned_at,
    usually_there_at,
)
from controller.engine.predict.forecast import Forecast
from controller.engine.predict.timeline import Expected, Timeline
from controller.engine.state.memory import State
from controller.engine.state.runs import DEPARTED, Run
from controller.laws.arrival import chance_unheard
from controller.laws.habits import pace

UNHEARD_START_S = 120
"""A journey with no known bus that is this late in making its first report is silent."""
OVERDUE_GROWTH = 1.4
"""A bus whose report is overdue is that much later, and on average a little more."""
START_VARIANCE_S2 = 30.0**2
LONGEST_CHAIN = 4
"""A delay is followed through this many trips of a block, by when layovers have taken it up."""


class Forecaster:
    def __init__(self, schedule: Schedule, state: State) -> None:
        self._schedule = schedule
        self._state = state
        self._silent_s = schedule.network.limits.silent_s
        self.made: dict[Key, Forecast | None] = {}
        """Forecasts hold until time passes or the state changes, when this must be cleared."""

    def of(self, journey: Journey) -> Forecast | None:
        """None if the journey is cancelled, or its bus has gone on to another."""
        key = journey.key
        if key not in self.made:
            self.made[key] = self._make(journey)
        return self.made[key]

    def dropped(self, journey: Journey, visit: int) -> bool:
        return self._state.dropped(journey.key, visit)

    def if_leaving(self, journey: Journey, run: Run | None, visit: int, at: float) -> Timeline:
        """The times of a bus that leaves a visit at a given time."""
        start = Expected(visit, at, 0.0, at, 0.0, journey.departure(visit) - journey.base)
        if run is None:
            return Timeline(self._state, journey, start, False)
        _, own = self._pace(journey, run)
        return Timeline(self._state, journey, start, run.keeps_timetable, None, (own, own))

    def start_after(
        self, inbound: Journey, end: Expected, journey: Journey, due: float
    ) -> Expected:
        """A journey at its first stop, if its bus ends the trip before as given."""
        state = self._state
        ready_at = end.arrives_at + turn_s(state, inbound, journey)
        variance = START_VARIANCE_S2 + (end.variance if ready_at > due else 0)
        leaves_at = (ready_at if ready_at > due else due) + pull_out_s(state, journey)
        return Expected(0, end.arrives_at, variance, leaves_at, variance, 0, due - ready_at)

    def of_run(self, journey: Journey, run: Run) -> Forecast:
        """For a bus that has reported on this journey, whether or not it stands for it."""
        state, index = self._state, run.index
        leaves_at = journey.base + run.offset_s + run.late_s
        if index == 0 and not run.seen[0] & DEPARTED and run.offset_s <= journey.trip.departures[0]:
            rested = rested_at(self._schedule, state, journey, run)
            leaves_at = max(leaves_at, turned_at(self._schedule, state, journey), rested)
            leaves_at += pull_out_s(state, journey)
        start = Expected(index, run.arrived_at, 0.0, leaves_at, 0.0, run.offset_s)
        timeline = Timeline(
            state, journey, start, run.keeps_timetable, self._told(run), self._pace(journey, run)
        )
        following = next_report(state, journey, index, run.reports_all)
        if following is None:
            return Forecast(state, journey, timeline, timeline, journey, state.now, 0.0)
        forecast = self._until_heard(journey, timeline, journey, following, run.time)
        overstays = leaves_at < state.now and not run.seen[index] & DEPARTED
        if overstays and is_layover(journey, index) and not forecast.silent:
            self._has_not_left(forecast, state.now - max(leaves_at, run.time))
        return forecast

    def _make(self, journey: Journey) -> Forecast | None:
        state = self._state
        run = state.run_of(journey.key)
        if state.cancellations and state.last_stop(journey) <= 0:
            return None
        if run is not None and run.index >= 0:
            return None if run.closed else self.of_run(journey, run)
        return self._unstarted(journey, run, self._inbound(journey, LONGEST_CHAIN))

    def _inbound(self, journey: Journey, chain: int) -> Forecast | None:
        """The forecast of the trip that brings this one its bus, if that bus is known."""
        state, before = self._state, self._schedule.earlier_in_block(journey)
        if before is None or not chain or state.dropped(before.key, before.course.last):
            return None
        # What a bus on the road will do does not depend on how far back the chain may go.
        run = state.run_of(before.key)
        if run and run.index >= 0:
            inbound = self.of(before)
        elif inbound := self._inbound(before, chain - 1):
            inbound = self._unstarted(before, run, inbound)
        return inbound if inbound and inbound.carrier and not inbound.silent else None

    def _unstarted(self, journey: Journey, run: Run | None, inbound: Forecast | None) -> Forecast:
        """A journey with no report yet starts when it is due and its bus is free."""
        state = self._state
        told = self._told(run) if run else None
        due = usually_there_at(state, journey)
        if told and told[0] == 0:
            due = max(due, told[1])
        if inbound is None:
            leaves_at = likely_at = due + pull_out_s(state, journey)
            start = Expected(0, due, START_VARIANCE_S2, leaves_at, START_VARIANCE_S2, 0)
        else:
            before, last = inbound.journey, inbound.journey.course.last
            start = self.start_after(before, inbound.last_heard.at(last), journey, due)
            leaves_at = likely_at = start.leaves_at
            if inbound.likely is not inbound.last_heard:
                likely_at = self.start_after(
                    before, inbound.likely.at(last), journey, due
                ).leaves_at
        timeline = Timeline(state, journey, start, run is not None and run.keeps_timetable, told)
        if inbound is not None and (
            inbound.carrier is not inbound.journey or inbound.last_heard.start.visit < last
        ):
            likely = timeline.leaving(likely_at) if likely_at > leaves_at else timeline
            return Forecast(
                state, journey, timeline, likely, inbound.carrier, inbound.report_at,
                inbound.report_variance, inbound.overdue_s, inbound.doubt,
            )  # fmt: skip
        first = next_report(state, journey, 0, False) if state.dropped(journey.key, 0) else 0
        return self._until_heard(
            journey, timeline, inbound.carrier if inbound else None, first or 0, 0.0
        )

    def _until_heard(
        self,
        journey: Journey,
        timeline: Timeline,
        carrier: Journey | None,
        visit: int,
        heard_at: float,
    ) -> Forecast:
        """Condition a timeline on the report from `visit` not having come."""
        state, report = self._state, timeline.at(visit)
        report_at = max(report.arrives_at if visit else report.leaves_at, heard_at)
        forecast = Forecast(state, journey, timeline, timeline, carrier, report_at, report.variance)
        forecast.overdue_s = overdue_s = state.now - report_at
        if overdue_s >= (self._silent_s if carrier else UNHEARD_START_S):
            forecast.silent, forecast.doubt = True, 1.0
        elif overdue_s > 0:
            running_s = journey.trip.arrivals[visit] - timeline.start.offset_s
            lost = lost_share(state, journey)
            forecast.doubt = chance_unheard(overdue_s, report.variance, running_s, lost)
            # A bus that has not started cannot leave before now, whatever became of its radio.
            slip_s = OVERDUE_GROWTH * (1 - forecast.doubt) * overdue_s if visit else overdue_s
            forecast.likely = timeline.leaving(timeline.start.leaves_at + slip_s)
        return forecast

    def _has_not_left(self, forecast: Forecast, overdue_s: float) -> None:
        """A bus that has not been seen to leave has not left, unless its feed never says.

        Until the feed has shown whether it does, the bus must also be overdue at its next stop.
        """
        state = self._state
        departures = sends_departures(state, forecast.journey.trip.route)
        if departures or (departures is None and forecast.overdue_s > 0):
            forecast.likely = forecast.last_heard.leaving(state.now)
        if departures:
            forecast.standing = 1 - chance_unheard(
                overdue_s, START_VARIANCE_S2, 0, lost_share(state, forecast.journey)
            )

    def _pace(self, journey: Journey, run: Run) -> tuple[float, float]:
        """A bus keeps up some of its own pace, and on this leg boards the riders of its gap."""
        habits = habits_of(self._state, journey)
        own = habits.persistence * pace(run.lost_s, run.driven_s)
        on_leg = run.leg_start == journey.course.leg_ends[journey.course.leg_of[run.index]]
        return own + on_leg * habits.boarding_share * run.leg_extra_gap, own

    def _told(self, run: Run) -> tuple[int, float] | None:
        """A hold that the driver has been given for a stop still to come."""
        visit = self._state.visits.get(run.vehicle)
        if visit is None or visit.key != run.key or visit.index <= run.index:
            return None
        command = visit.command
        return (visit.index, command.depart_at) if command and not command.shadow else None
