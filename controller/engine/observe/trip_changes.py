"""Moving a vehicle from one trip to another, whether or not it has finished the first."""

from collections.abc import Iterable

from controller.engine.network.layover import (
    LAYOVER_S,
    guaranteed_layover_s,
    least_layover_s,
    planned_layover_s,
)
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.calls import forget_call
from controller.engine.observe.changes import Elsewhere, Nearing, News, Seen
from controller.engine.observe.fleet import Fleet, nameless_vehicle
from controller.engine.state.memory import State
from controller.engine.state.runs import ARRIVED, DEPARTED, Run
from feeds.events import Event


class TripChanges:
    def __init__(self, schedule: Schedule, state: State, fleet: Fleet) -> None:
        self._schedule = schedule
        self._limits = schedule.network.limits
        self._stations = schedule.network.stations
        self._state = state
        self._fleet = fleet

    def make_current(self, journey: Journey, run: Run, index: int, time: float, seen: Seen) -> None:
        """The vehicle is at or near this visit now, and has left any other trip."""
        state = self._state
        previous = state.current.get(run.vehicle)
        state.current[run.vehicle] = run.key
        run.closed = False
        state.signed_off_at.pop(run.vehicle, None)
        if previous is None:
            return
        old, before = state.runs[previous, run.vehicle], self._schedule.journey(previous)
        last, stop = before.course.last, journey.trip.pattern.stops[index]
        ends_here = before.trip.pattern.stops[last] in self._stations.around(stop)
        renamed = index > 0 and self._could_be_on(before, old, journey, index, time)
        if renamed and (run.index < 0 or not old.doubtful):
            # One report may be a slip of the sign-on, so the bus must pass a checkpoint first.
            run.doubtful_until = next(end for end in journey.course.leg_ends if end >= index)
        if renamed or old.doubtful or old.index == 0:
            self._disown(before, old)
        elif (
            ends_here
            and 0 <= old.index < last
            and time >= before.arrival(last) - self._limits.max_early_s
        ):
            # Drivers often sign on to the next trip before the last arrival is reported.
            old.index, old.arrived_at = last, time
            old.reached = {**(old.reached or {}), last: time}
        if index == 0 and old.index == last:
            _carry_over(before, old, journey, run)
        old.closed = True
        seen.changes += (Elsewhere(run.vehicle, "left", run.key), News(previous))

    def expect_next_trip(self, journey: Journey, run: Run, time: float, seen: Seen) -> None:
        """A bus that is in at its terminal is taken to run the next trip of its block."""
        state, following = self._state, self._schedule.later_in_block(journey)
        if following is None or 0 not in following.course.points or state.dropped(following.key, 0):
            return
        identity = state.identities.get(run.vehicle)
        here, there = journey.trip.pattern.stops[-1], following.trip.pattern.stops[0]
        if (
            following.key not in state.vehicle_on
            and (identity.sure if identity else not run.doubtful)
            and (following.key, run.vehicle) not in state.runs
            and run.vehicle != nameless_vehicle(run.key)
            and len(state.runs) < self._limits.max_runs
            and -self._limits.max_late_s <= following.base - time <= self._limits.max_layover_s
            and self._stations.same_terminal(here, there)
        ):
            expected = self._fleet.enrol(following, run.vehicle)
            _carry_over(journey, run, following, expected)
            seen.changes.append(Nearing(following, expected, 0, time))

    def sign_off(self, vehicle: str, seen: Seen) -> None:
        """The vehicle is not on the trip that it was taken to be on."""
        key = self._state.current.pop(vehicle, None)
        seen.changes.append(Elsewhere(vehicle, "withdrawn"))
        if key is not None:
            run, journey = self._state.runs[key, vehicle], self._schedule.journey(key)
            if run.index < journey.course.last:
                self._disown(journey, run)
            run.closed, run.doubtful_until = True, -1
            seen.changes.append(News(key))

    def change_work(self, vehicle: str, seen: Seen) -> None:
        """A person has taken the bus off its trip. At a terminal, it is there for the next."""
        state = self._state
        run = state.runs[state.current[vehicle], vehicle] if vehicle in state.current else None
        self.sign_off(vehicle, seen)
        if run is None or run.seen[run.index] != ARRIVED:
            return
        journey = self._schedule.journey(run.key)
        if run.index in (0, journey.course.last):
            state.signed_off_at[vehicle] = journey.trip.pattern.stops[run.index], run.arrived_at
            state.due_at(run.arrived_at + self._limits.max_layover_s).vehicles.append(vehicle)
        if run.index == 0:
            # It may yet be signed on to this trip again, and that is no repeated arrival.
            run.seen[0], run.index, run.track = 0, -1, None

    def waiting_for(self, vehicle: str, journeys: Iterable[Journey]) -> Journey | None:
        """Of these, the one that a bus which was signed off at a terminal is there to start."""
        state, limits = self._state, self._limits
        stop, since = state.signed_off_at[vehicle]
        fitting = (
            journey
            for journey in journeys
            if self._stations.same_terminal(stop, journey.trip.pattern.stops[0])
            and state.now - limits.max_late_s <= journey.base <= since + limits.max_layover_s
            and not ((run := state.run_of(journey.key)) and run.seen[0] & DEPARTED)
            and not state.dropped(journey.key, 0)
        )
        return min(fitting, key=lambda journey: abs(journey.base - state.now), default=None)

    def note_stray(self, event: Event, seen: Seen) -> None:
        """A bus that signs on to a trip that we cannot follow has left the one that it was on."""
        key = self._state.current.get(event.vehicle)
        if key is not None and key[1] == event.trip:
            run, journey = self._state.runs[key, event.vehicle], self._schedule.journey(key)
            if run.index == 0 and 0 < run.left_at < journey.base - self._limits.max_early_s:
                # What looked like a move within the terminal was the start of some other trip.
                self.sign_off(event.vehicle, seen)
        elif key in self._state.watchers:
            run = self._state.runs[key, event.vehicle]
            # A position may only be an early sign-on, far from the next trip's first stop.
            if event.type in ("arrival", "departure") and event.time >= run.time:
                run.closed = True
                seen.changes.append(News(key))

    def _could_be_on(
        self, before: Journey, old: Run, journey: Journey, index: int, time: float
    ) -> bool:
        """Whether a bus that names a new trip in mid-route is where its old one would have it."""
        if old.closed or old.index < 0:
            return False
        way_in = journey.trip.pattern.stops[index - 1 : index + 1]
        return any(
            before.trip.pattern.stops[at - 1 : at + 1] == way_in
            and abs(time - before.arrival(at) - old.late_s) <= self._limits.silent_s
            for at in before.course.by_stop.get(way_in[1], ())
        )

    def _disown(self, journey: Journey, run: Run) -> None:
        """The vehicle may never have run this trip, so the trip goes back to having no bus."""
        state = self._state
        if state.vehicle_on.get(run.key) == run.vehicle:
            del state.vehicle_on[run.key]
        if run.index == 0 and 0 in journey.course.points and not 0 < run.left_at <= state.now:
            forget_call(state, journey.course.points[0], run)


def _carry_over(inbound: Journey, ended: Run, outbound: Journey, run: Run) -> None:
    """What a bus takes from the trip that it has ended into the one that it starts."""
    rest_s = guaranteed_layover_s(outbound)
    if ended.stood_s:
        # The driver gets back what holds have taken from the least layover.
        unheld_s = max(outbound.base - ended.arrived_at + ended.stood_s, 0)
        rest_s = max(rest_s, min(least_layover_s(inbound, outbound), unheld_s))
    if rest_s:
        run.rests_until = ended.arrived_at + rest_s
    if run.load is None and planned_layover_s(inbound, outbound) < LAYOVER_S:
        # A bus with no time to rest runs through, and its riders stay aboard.
        run.load = ended.load
