"""Which vehicle runs which journey."""

from msgspec.structs import replace

from controller.engine.network.headways import headways
from controller.engine.network.schedule import Journey, Key, Schedule
from controller.engine.network.timed_service import keeps_timetable
from controller.engine.observe.changes import Elsewhere, Seen
from controller.engine.state.memory import State
from controller.engine.state.runs import Run
from feeds.events import Rejection

UNSCHEDULED_KEPT = 60
TAKEOVER_S = 120
"""A second vehicle at the same stop takes over a trip once the first is silent this long."""


def nameless_vehicle(key: Key) -> str:
    """What a bus is called while its feed names none."""
    return f"trip-{key[1]}"


class Fleet:
    def __init__(self, schedule: Schedule, state: State) -> None:
        self._schedule = schedule
        self._limits = schedule.network.limits
        self._state = state

    def forget_at(self, journey: Journey) -> float:
        """By then, any event of the journey is too late to be believed."""
        return journey.base + journey.trip.arrivals[-1] + self._limits.max_late_s + 600

    def keep_until_over(self, journey: Journey, bounded: bool = True) -> None:
        """Make room for a cancellation or a prediction, and see that it is forgotten in time."""
        state = self._state
        if journey.key not in state.cancellations and journey.key not in state.predictions:
            kept = len(state.cancellations) + len(state.predictions)
            if bounded and kept >= self._limits.max_runs:
                raise Rejection("too_many_vehicles")
            state.due_at(self.forget_at(journey)).journeys.append(journey.key)

    def vehicle_for(self, journey: Journey, named: str, seen: Seen) -> str:
        """The vehicle that an event speaks of. A feed may name none, and another name it later."""
        state, key = self._state, journey.key
        driver, nameless = state.vehicle_on.get(key), nameless_vehicle(key)
        if not named:
            return driver or nameless
        if driver == nameless and (key, named) not in state.runs:
            run = state.runs[key, nameless]
            run = replace(run, vehicle=named, seen=run.seen.copy(), revisions=None)
            run.closed = state.current.setdefault(named, key) != key
            visit = state.visits.get(nameless)
            if visit is not None and visit.key == key:
                # No driver heard that advice, so the same arrival deserves an answer again.
                run.seen[visit.index] = 0
                seen.changes.append(Elsewhere(nameless, "withdrawn"))
            state.runs[key, nameless].closed, state.runs[key, nameless].track = True, None
            if state.current.get(nameless) == key:
                del state.current[nameless]
            state.runs[key, named], state.vehicle_on[key] = run, named
            state.due_at(run.forget_at).runs.append((key, named))
        return named

    def enrol(self, journey: Journey, vehicle: str) -> Run:
        state = self._state
        if len(state.runs) >= self._limits.max_runs:
            raise Rejection("too_many_vehicles")
        run = Run(
            journey.key, vehicle, bytearray(len(journey.trip.arrivals)), self.forget_at(journey)
        )
        if journey.course.points:
            # A bus is forecast by the kind of route that it is on, even before its first command.
            first = min(journey.course.points)
            gaps = headways(self._schedule, journey, first)
            run.keeps_timetable = keeps_timetable(
                self._schedule, journey, first, gaps, state.cancellations
            )
        state.runs[journey.key, vehicle] = run
        state.due_at(run.forget_at).runs.append((journey.key, vehicle))
        if journey.key not in state.vehicle_on:
            state.vehicle_on[journey.key] = vehicle
            if journey.headway_s:
                self._give_slot(journey, run)
        return run

    def claim(self, run: Run, index: int, time: float, seen: Seen) -> bool:
        """Whether this vehicle, now at `index`, is the one that is taken to run its journey."""
        state = self._state
        holder = state.vehicle_on.get(run.key)
        if holder == run.vehicle:
            return True
        if holder is not None:
            other = state.runs[run.key, holder]
            quiet = time - other.time > TAKEOVER_S
            # One report from a stranger does not outrank a bus that has just been heard.
            ahead = index > other.index and (quiet or run.index >= 0 or other.index < 0)
            if not (other.closed or ahead or (quiet and index == other.index)):
                return False
            if index <= run.doubtful_until and other.index >= 0 and not other.closed:
                return False
            visit = state.visits.get(holder)
            if other.index < 0 and visit is not None and visit.key == run.key:
                # The block had another bus starting this trip.
                seen.changes.append(Elsewhere(holder, "withdrawn"))
        state.vehicle_on[run.key] = run.vehicle
        return True

    def remove(self, key: Key, vehicle: str) -> None:
        state = self._state
        del state.runs[key, vehicle]
        if state.vehicle_on.get(key) == vehicle:
            del state.vehicle_on[key]
        if state.current.get(vehicle) == key:
            del state.current[vehicle]

    def _give_slot(self, journey: Journey, run: Run) -> None:
        """A frequency-based run belongs one headway behind the run that started before it."""
        out = self._state.unscheduled.setdefault(journey.course.line, [])
        earlier = [key for key in out if key[:2] == journey.key[:2] and key[2] <= journey.key[2]]
        if earlier:
            leader = max(earlier)
            ahead = self._state.run_of(leader)
            started_s = leader[2] + (ahead.started_late_s if ahead else 0)
            wanted_s = started_s + journey.headway_s - journey.key[2]
            run.shift_s = min(max(wanted_s, 0), journey.headway_s)
        out.append(journey.key)
        out.sort(key=lambda key: (key[0], key[2]))
        del out[:-UNSCHEDULED_KEPT]
