"""Position reports: the stop events that they imply, and fresher lateness between stops."""

from contextlib import suppress

from controller.engine.advice import Adviser
from controller.engine.fleet import Fleet
from controller.engine.matching import Unmatched
from controller.engine.messages import Outcome
from controller.engine.schedule import Journey, Schedule
from controller.engine.state import Run, State
from controller.engine.stop_events import StopEvents
from controller.engine.tracking import Progress, Track, Tracker
from feeds.events import Event


class Positions:
    def __init__(
        self, schedule: Schedule, state: State, adviser: Adviser, fleet: Fleet, stops: StopEvents
    ) -> None:
        self._tracker = Tracker(schedule.network.timetable)
        self._limits = schedule.network.limits
        self._state = state
        self._adviser = adviser
        self._fleet = fleet
        self._stops = stops

    def take(
        self, event: Event, journey: Journey, vehicle: str, advise: bool, outcome: Outcome
    ) -> None:
        state = self._state
        if (
            not journey.base - self._limits.max_layover_s
            <= event.time
            < self._fleet.forget_at(journey)
        ):
            raise Unmatched("off_schedule")
        run = state.runs.get((journey.key, vehicle)) or self._fleet.enrol(journey, vehicle)
        if run.track is None:
            run.track = Track()
        progress = self._tracker.follow(run.track, journey.trip, journey.base, run.index, event)
        if progress.rejected is not None:
            raise Unmatched(progress.rejected)
        if event.load is not None:
            run.load = event.load
        self._pass_stops(progress, journey, run, advise, outcome)
        if progress.offset_s is not None and run.index >= 0 and not run.closed:
            self._between_stops(progress.offset_s, event.time, journey, run, outcome)
        elif run.index >= 0:
            run.time = max(run.time, event.time)
        for passage in progress.passages:
            index = journey.course.visit[passage.index]
            ahead = passage.type == "approach" and 0 <= run.index < index and not run.closed
            if ahead and advise and index in journey.course.points:
                with suppress(Unmatched):
                    self._stops.check_plausible(journey, vehicle, index, passage.time)
                    self._adviser.open(journey, run, index, passage.time, outcome, ahead=True)

    def _pass_stops(
        self, progress: Progress, journey: Journey, run: Run, advise: bool, outcome: Outcome
    ) -> None:
        passed = [passage for passage in progress.passages if passage.type != "approach"]
        for passage in passed:
            # Only the last can be a stop that the bus has not already left.
            still_there = advise and passage is passed[-1]
            try:
                self._stops.take(
                    "arrival" if passage.type == "arrival" else "departure",
                    journey,
                    run.vehicle,
                    passage.index,
                    passage.time,
                    run.load,
                    still_there,
                    outcome,
                )
            except Unmatched as refusal:
                # Another source may have told of the same stop already.
                if refusal.args[0] not in ("duplicate", "out_of_order", "cancelled_trip"):
                    raise

    def _between_stops(
        self, offset_s: float, time: float, journey: Journey, run: Run, outcome: Outcome
    ) -> None:
        if time < run.time or offset_s < run.offset_s:
            return
        run.time, run.offset_s, run.late_s = time, offset_s, time - journey.base - offset_s
        if run.key in self._state.watchers:
            self._adviser.tell_watchers(run.key, outcome)
