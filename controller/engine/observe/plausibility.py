"""Whether a bus can really be on the trip that it names."""

from controller.engine.network.headways import headways
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.state.memory import State
from controller.engine.state.runs import Flag
from feeds.events import Rejection

FLAG_LIFE_S = 900
"""Long enough for a dispatcher to notice it."""
SUSPECT_EARLY_S = 600
"""Boston's earliest 1% of visits are six minutes early."""
LEADERS_SLOT = 0.8
"""The share of a headway by which a bus must be early to be running in its leader's place."""
MOST_GAINED = 0.75
"""No timetable is so slack that a bus runs at more than four times its speed."""
ROUNDING_S = 60
"""Published times are whole minutes."""


class Plausibility:
    def __init__(self, schedule: Schedule, state: State) -> None:
        self._schedule = schedule
        self._limits = schedule.network.limits
        self._state = state

    def check(self, journey: Journey, vehicle: str, index: int, time: float) -> None:
        """Refuse a cancelled visit, or a time so far off that the bus must be on another trip."""
        state, limits = self._state, self._limits
        if state.cancellations and state.dropped(journey.key, index):
            raise Rejection("cancelled_trip")
        late_s = time - journey.base - journey.trip.arrivals[index]
        if -SUSPECT_EARLY_S <= late_s <= limits.max_late_s and late_s >= -limits.max_early_s:
            return
        if -limits.max_early_s <= late_s < 0 and not self._in_leaders_slot(journey, index, -late_s):
            return
        if late_s > 0 and time - journey.departure(index) <= limits.max_late_s:
            return
        if index == 0 and -limits.max_layover_s <= late_s < 0:
            return
        if late_s < 0 and self._ran_here(journey, vehicle, index, time, late_s):
            return
        if vehicle in state.flags or len(state.flags) < limits.max_runs:
            if vehicle not in state.flags:
                state.due_at(state.now + FLAG_LIFE_S).vehicles.append(vehicle)
            state.flags[vehicle] = Flag(vehicle, journey.trip.id, journey.trip.route, time, late_s)
        raise Rejection("off_schedule")

    def _ran_here(
        self, journey: Journey, vehicle: str, index: int, time: float, late_s: float
    ) -> bool:
        """Whether the bus has gained its time bit by bit, reporting all the way."""
        run = self._state.runs.get((journey.key, vehicle))
        if run is None or run.closed or run.doubtful or not 0 <= run.index <= index:
            return False
        # Positions since the terminal show how early it left, which is no time gained.
        from_s, was_late_s = float(journey.trip.departures[0]), run.leg_late_s
        if run.index:
            # It may not have stood for the hold that its lateness counts on.
            from_s = run.offset_s
            was_late_s = min(run.late_s, run.arrived_at - journey.departure(run.index))
        elif max(run.arrived_at, run.left_at) < journey.departure(0) - SUSPECT_EARLY_S:
            # For all that is known, it set out this early, as a bus on the trip ahead would.
            return False
        running_s = max(journey.trip.arrivals[index] - from_s, 0)
        unbroken = time - run.time <= running_s + self._limits.silent_s
        return unbroken and was_late_s - late_s <= MOST_GAINED * running_s + ROUNDING_S

    def _in_leaders_slot(self, journey: Journey, index: int, early_s: float) -> bool:
        """A bus that is a whole headway early has most likely signed on to the trip behind."""
        if index not in journey.course.points:
            return False
        before_s = headways(self._schedule, journey, index).before_s
        return before_s is not None and 0 < LEADERS_SLOT * before_s < early_s
