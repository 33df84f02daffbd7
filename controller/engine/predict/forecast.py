"""When a bus will reach a stop, from its last report and what each leg has taught."""

from msgspec import Struct

from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.legs import first_fit, usual_dwell_s
from controller.engine.state.memory import State
from controller.engine.state.runs import Run
from controller.laws import lateness

MOST_RECOVERY = 0.2
"""However late it is, a bus makes up no more than this share of its running time."""
TURNAROUND_S = 60.0
UNHEARD_START_S = 120
"""A journey that is this late in making its first report is not counted on."""
OVERDUE_GROWTH = 1.4
START_VARIANCE_S2 = 30.0**2
PREDICTION_LIFE_S = 180.0


class Forecast(Struct, frozen=True, gc=False):
    at: float
    variance: float
    report_at: float
    """When the bus should next be heard from, and the variance of that."""
    report_variance: float
    running_s: float
    carrier: Journey | None
    """The journey that the bus was last heard on: this one, or the one before it in its block."""


class Forecaster:
    def __init__(self, schedule: Schedule, state: State) -> None:
        self._schedule = schedule
        self._state = state
        self._silent_s = schedule.network.limits.silent_s

    def arrival(self, journey: Journey, visit: int, now: float) -> Forecast | None:
        """None if the bus has left the trip or fallen silent. `carrier` is None for a guess."""
        run = self._state.run_of(journey.key)
        if run is not None and run.index >= 0:
            forecast = None if run.closed else self._onward(journey, run, visit)
        else:
            forecast = self._unstarted(journey, visit)
        if forecast is None or now - forecast.report_at > self._silent_s:
            return None
        return forecast

    def with_prediction(self, journey: Journey, visit: int, now: float) -> Forecast | None:
        """The same, but heeding a fresh prediction from the feed."""
        own = self.arrival(journey, visit, now)
        known = self._state.predictions.get(journey.key)
        if not known:
            return own
        # GTFS-Realtime carries a delay down the trip until a later stop has its own.
        fresh = [
            i for i, (made, _) in known.items() if i <= visit and now - made < PREDICTION_LIFE_S
        ]
        run = self._state.run_of(journey.key)
        if not fresh or (run is not None and run.closed):
            return own
        at = max(journey.arrival(visit) + known[max(fresh)][1], now)
        variance = lateness.paper_segment(at - now + 30)[2]
        if own is not None and own.carrier is not None and own.report_at > now:
            at, variance = (at + own.at) / 2, own.variance + (at - own.at) ** 2 / 4
        return Forecast(at, variance, at, variance, at - now, journey)

    def expected_at(self, journey: Journey, run: Run | None, visit: int) -> float | None:
        """The mean alone, which is far quicker. None if the bus cannot be counted on."""
        now = self._state.now
        if run is None or run.index < 0:
            ready_at = self._ready_at(journey)
            if ready_at is None or visit == 0:
                return ready_at
            return self.running_on(journey, 0, max(ready_at - journey.base, 0), visit)
        if run.closed:
            return None
        course, index = journey.course, run.index
        following = course.next_report(index, run.reports_all)
        report_at = self.running_on(journey, index, run.late_s, following, run.offset_s)
        overdue_s = now - report_at
        if overdue_s > self._silent_s:
            return None
        if overdue_s > 0:
            # A bus that should have been heard from by now is that much later, and a little more.
            report_at += OVERDUE_GROWTH * overdue_s
        if following >= visit:
            return report_at
        late_s = report_at - journey.departure(following)
        if following in course.points:
            late_s += usual_dwell_s(self._state, journey, following)
        return self.running_on(journey, following, late_s, visit)

    def running_on(
        self, journey: Journey, index: int, late_s: float, visit: int, offset_s: float | None = None
    ) -> float:
        """The mean arrival at `visit` of a bus that leaves `index`, or a place past it, so late."""
        course, trip, fits = journey.course, journey.trip, self._state.fits
        marks, leave, arrivals, departures = (
            course.leg_ends,
            course.leave,
            trip.arrivals,
            trip.departures,
        )
        if offset_s is None:
            offset_s = departures[leave[index]]
        leg = course.leg_of[index]
        while visit:
            end = marks[leg + 1]
            fit = fits.get(course.legs[leg])
            if fit is None and course.calibrated[leg]:
                fit = first_fit(journey, leg, False)
            if fit is not None:
                gained_s = fit.drift_at(self._state.now) + fit.b * late_s
                whole_s = arrivals[end] - departures[leave[marks[leg]]]
                part_s = arrivals[end if end < visit else visit] - offset_s
                late_s += gained_s * part_s / whole_s if 0 <= part_s < whole_s else gained_s
            if end >= visit:
                break
            offset_s = departures[leave[end]]
            dwell_s = offset_s - arrivals[end]
            if fit is not None and fit.dwell_s >= 0:
                late_s += fit.dwell_s - dwell_s
            if dwell_s and late_s < 0:
                late_s = 0.0
            leg += 1
        return journey.base + arrivals[visit] + late_s

    def _ready_at(self, journey: Journey) -> float | None:
        """When a journey with no report yet can start, or None if it seems not to be running."""
        now, ready_at = self._state.now, float(journey.base)
        before = self._schedule.earlier_in_block(journey)
        run = self._state.run_of(before.key) if before else None
        if before and run and run.index >= 0 and not run.closed:
            last = before.course.last
            in_at = run.arrived_at if run.index == last else self.expected_at(before, run, last)
            if in_at is not None:
                ready_at = max(ready_at, in_at + TURNAROUND_S)
        return max(ready_at, now) if now < ready_at + UNHEARD_START_S else None

    def _onward(self, journey: Journey, run: Run, visit: int) -> Forecast:
        course, trip = journey.course, journey.trip
        start = (run.index, run.offset_s, run.late_s, 0.0, run.keeps_timetable)
        at, variance = self._step(journey, visit, *start)
        following = course.next_report(run.index, run.reports_all)
        report_at, report_variance = at, variance
        if following < visit:
            report_at, report_variance = self._step(journey, following, *start)
        running_s = max(trip.arrivals[visit] - run.offset_s, 0)
        return Forecast(at, variance, max(report_at, run.time), report_variance, running_s, journey)

    def _unstarted(self, journey: Journey, visit: int) -> Forecast:
        """A journey with no report yet starts when it is due and its bus is free."""
        late_s, variance, inbound = 0.0, START_VARIANCE_S2, None
        before = self._schedule.earlier_in_block(journey)
        run = self._state.run_of(before.key) if before else None
        if before and run and run.index >= 0 and not run.closed:
            last = before.course.last
            if run.index < last and not self._state.dropped(before.key, last):
                inbound = self._onward(before, run, last)
            elif run.index == last:
                inbound = Forecast(run.arrived_at, 0.0, journey.base, variance, 0.0, before)
        ready_at = float(journey.base)
        if inbound is not None:
            ready_at = inbound.at + TURNAROUND_S
            if ready_at > journey.base:
                late_s, variance = ready_at - journey.base, variance + inbound.variance
        at = ready_at
        if visit:
            at, variance = self._step(journey, visit, 0, 0.0, late_s, variance, False)
        running_s = journey.trip.arrivals[visit]
        if inbound is None:
            return Forecast(at, variance, journey.base, START_VARIANCE_S2, running_s, None)
        return Forecast(at, variance, inbound.report_at, inbound.report_variance, running_s, before)

    def _step(
        self,
        journey: Journey,
        visit: int,
        index: int,
        offset_s: float,
        late_s: float,
        variance: float,
        keeps_timetable: bool,
    ) -> tuple[float, float]:
        """Hall's recursion from a place on the trip to an arrival, a leg at a time."""
        course, arrivals, departures = (
            journey.course,
            journey.trip.arrivals,
            journey.trip.departures,
        )
        marks, leave = course.leg_ends, course.leave
        for leg in range(course.leg_of[index], len(course.legs)):
            end = marks[leg + 1]
            whole_s = arrivals[end] - departures[leave[marks[leg]]]
            part_s = max(arrivals[end if end < visit else visit] - offset_s, 0)
            share = part_s / whole_s if whole_s > part_s else 1.0
            fit = self._state.fits.get(course.legs[leg])
            fit = fit or first_fit(journey, leg, keeps_timetable)
            a, b, delta2 = fit.drift_at(self._state.now), fit.b, fit.delta2
            if late_s > 0 and b * late_s < -MOST_RECOVERY * whole_s:
                b = -MOST_RECOVERY * whole_s / late_s
            late_s, variance = lateness.step(late_s, variance, a * share, b * share, delta2 * share)
            if end >= visit:
                break
            offset_s = departures[leave[end]]
            late_s += usual_dwell_s(self._state, journey, end) - (offset_s - arrivals[end])
            if late_s < 0 and (keeps_timetable or offset_s > arrivals[end]):
                late_s, variance = 0.0, variance / 2
        return journey.base + arrivals[visit] + late_s, variance
