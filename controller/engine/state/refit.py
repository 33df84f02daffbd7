"""Fitting a saved state to a changed timetable."""

from datetime import date
from functools import cache

from controller.engine.network.schedule import Key, Schedule
from controller.engine.state.memory import State
from controller.engine.state.runs import Run
from feeds.timetable import DAY_S


def refit(state: State, saved_stops: dict[Key, tuple[str, ...]], schedule: Schedule) -> None:
    """Carry each journey over to the present timetable, or let go of it.

    Advice for a journey that cannot be carried over is no longer revised, but stands until the
    bus leaves or it expires.
    """
    network = schedule.network

    @cache
    def renamed(key: Key) -> Key | None:
        trip = network.timetable.trip(key[1], date.fromordinal(key[0]))
        if trip is None or trip.route not in network.controls:
            return None
        if saved_stops.get(key, trip.pattern.stops) != trip.pattern.stops:
            return None
        return (
            key if trip.frequencies or key in state.desk.extras else (key[0], key[1], trip.start_s)
        )

    runs: dict[tuple[Key, str], Run] = {}
    for (old, vehicle), run in state.runs.items():
        if key := renamed(old):
            if key != old:
                run.key, run.late_s, run.leg_start = key, run.late_s + old[2] - key[2], -1
                state.due_at(run.forget_at).runs.append((key, vehicle))
            runs[key, vehicle] = run
    state.runs = runs
    for identity in state.identities.values():
        identity.rename(renamed)
    state.vehicle_on = {key: v for old, v in state.vehicle_on.items() if (key := renamed(old))}
    state.current = {v: key for v, old in state.current.items() if (key := renamed(old))}
    state.predictions = {k: known for k, known in state.predictions.items() if renamed(k) == k}
    for old in list(state.cancellations):
        if (key := renamed(old)) != old:
            dropped = state.cancellations.pop(old)
            if key is not None:
                state.cancellations[key] = dropped
                state.due_at(state.now + DAY_S).journeys.append(key)
    for name, notice in state.notices.items():
        # The timetable may have other trips for it to cover.
        notice.journeys, notice.review_at = list(filter(None, map(renamed, notice.journeys))), 0
        state.due_at(state.now).notices.append(name)
    for line, keys in state.unscheduled.items():
        state.unscheduled[line] = [key for key in keys if renamed(key) == key]
    for calls in state.calls.values():
        for call in calls:
            call.key = renamed(call.key) or call.key
    for visit in state.visits.values():
        key = renamed(visit.key)
        visit.key = key or visit.key
        if key is None or visit.index not in schedule.journey(key).course.points:
            visit.frozen = True
