"""The commonest event by far: a bus in good order at a stop where nothing is decided."""

from controller.engine.advise.commands import Adviser
from controller.engine.messages import Outcome, Passing
from controller.engine.network.schedule import Schedule
from controller.engine.state import ARRIVED, DEPARTED, State
from feeds.events import Event


class Wayside:
    """A short cut through matching and stop_events, which must leave the state as they would."""

    def __init__(self, schedule: Schedule, state: State, adviser: Adviser) -> None:
        self._schedule = schedule
        self._state = state
        self._adviser = adviser
        limits = schedule.network.limits
        self._future_s, self._stale_s = limits.future_s, limits.stale_s
        self._max_early_s, self._max_late_s = limits.max_early_s, limits.max_late_s

    def take(self, event: Event, outcome: Outcome) -> bool:
        """False, having changed nothing, if anything about the event calls for more thought."""
        state, kind, time, vehicle = self._state, event.type, event.time, event.vehicle
        key = state.current.get(vehicle)
        if key is None or key[1] != event.trip or (kind != "arrival" and kind != "departure"):
            return False
        journey = self._schedule.journey(key)
        trip, course, sequence = journey.trip, journey.course, event.stop_sequence
        index = course.wayside.get(event.stop if sequence is None else sequence)
        if index is None:
            return False
        run, stop = state.runs[key, vehicle], trip.pattern.stops[index]
        flag = ARRIVED if kind == "arrival" else DEPARTED
        due_in = journey.base + trip.arrivals[index]
        if (
            index < run.index
            or run.seen[index] & flag
            or run.closed
            or (event.stop != stop and event.stop)
            or (event.service_date is not None and event.service_date != journey.date)
            or event.added
            or trip.frequencies
            or not -self._future_s <= state.now - time <= self._stale_s
            or not -self._max_early_s <= time - due_in <= self._max_late_s
            or state.drivers.get(key) != vehicle
            or vehicle in state.visits
            or vehicle in state.flags
            or (state.cuts and key in state.cuts)
        ):
            return False
        run.seen[index] |= flag
        if index > run.index:
            run.index, run.arrived_at, run.doubted_at, run.reports_all = index, time, 0.0, True
        if flag == DEPARTED:
            run.left_at = time
        if time > run.time:
            run.time = time
        if event.load is not None:
            run.load = event.load
        run.offset_s = trip.departures[index]
        due_out = journey.base + run.offset_s
        run.late_s = time - due_out
        outcome.records.append(
            Passing(
                kind,
                time,
                vehicle,
                trip.id,
                trip.route,
                trip.direction,
                journey.date,
                key[2],
                index,
                stop,
                due_in if flag == ARRIVED else due_out,
                False,
                None,
                event.load,
            )
        )
        if key in state.watchers:
            self._adviser.tell_watchers(key, outcome)
        return True
