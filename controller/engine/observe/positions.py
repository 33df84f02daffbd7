"""Position reports: the stop events that they imply, and fresher lateness between stops."""

from contextlib import suppress

from msgspec.structs import replace

from controller.engine.network.layover import is_layover
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.changes import Elsewhere, Nearing, News, Seen
from controller.engine.observe.fleet import Fleet
from controller.engine.observe.matching import Matcher
from controller.engine.observe.plausibility import Plausibility
from controller.engine.observe.stop_events import StopObserver, note_load
from controller.engine.observe.tracking.paths import Paths
from controller.engine.observe.tracking.progress import Passage, Progress
from controller.engine.observe.tracking.tracker import Tracker
from controller.engine.observe.trip_changes import TripChanges
from controller.engine.state.memory import State
from controller.engine.state.runs import DEPARTED, Run
from controller.engine.state.track import Track
from feeds.events import Event, Rejection

STILL_THERE_S = 12.0
"""For this long after a bus reaches or is seen at a stop, it can be taken to be there."""
PARKED_S = 30.0
UNKNOWN_START = -1
"""In a key: the run of a frequency-based trip whose bus has not yet been found on its path."""
_TOLD_ALREADY = ("duplicate", "out_of_order", "cancelled_trip")


class Positions:
    def __init__(
        self,
        schedule: Schedule,
        state: State,
        fleet: Fleet,
        trips: TripChanges,
        stops: StopObserver,
        paths: Paths,
    ) -> None:
        self._tracker = Tracker(paths)
        self._matcher = Matcher(schedule, state)
        self._schedule = schedule
        self._limits = schedule.network.limits
        self._state = state
        self._fleet = fleet
        self._trips = trips
        self._stops = stops
        self._plausibility = Plausibility(schedule, state)

    def take(self, event: Event, journey: Journey, vehicle: str, advise: bool, seen: Seen) -> None:
        state, earliest_at = self._state, journey.base - self._limits.max_layover_s
        if not earliest_at <= event.time < self._fleet.forget_at(journey):
            self._plausibility.check(journey, vehicle, 0, event.time)
            raise Rejection("off_schedule")
        if (
            state.cancellations
            and state.dropped(journey.key, 0)
            and 0 not in state.cancellations[journey.key].skipped
        ):
            raise Rejection("cancelled_trip")
        current = state.current.get(vehicle)
        inbound = None
        if current is not None and current != journey.key:
            inbound = state.runs[current, vehicle]
            if event.time < inbound.time:
                raise Rejection("out_of_order")
            if self._still_inbound(inbound, journey, event, seen):
                return
        run = state.runs.get((journey.key, vehicle))
        if run is None and journey.trip.frequencies and event.start_s is None:
            if (found := self._find_start(event, journey, vehicle)) is None:
                return
            journey, run, progress = found
        else:
            run = run or self._fleet.enrol(journey, vehicle)
            if run.track is None and inbound is not None and inbound.track is not None:
                run.track = Track(speedometer=inbound.track.speedometer)
            progress = self._follow(run, journey, event)
        if progress.rejected is not None:
            raise Rejection(progress.rejected)
        if progress.doubted is not None:
            self._plausibility.check(journey, vehicle, progress.doubted, event.time)
        if inbound and progress.passages and progress.passages[0].index == 0:
            self._finish(inbound, journey, progress.passages[0].time, seen)
        note_load(run, event)
        self._apply(progress, journey, run, event.time, advise, seen)

    def _follow(self, run: Run, journey: Journey, event: Event) -> Progress:
        if run.track is None:
            run.track = Track()
        if run.index >= 0:
            left = bool(run.seen[run.index] & DEPARTED)
            at = run.left_at if left else run.arrived_at
            self._tracker.catch_up(run.track, journey, run.index, left, at)
        return self._tracker.follow(run.track, journey, event, self._state.now - event.time)

    def _still_inbound(self, run: Run, outbound: Journey, event: Event, seen: Seen) -> bool:
        """Drivers sign on to the next trip early, and other buses may be waiting for this one."""
        journey, track = self._schedule.journey(run.key), run.track
        if track is None or not self._tracker.turns_into(track, journey, outbound):
            return False
        progress = self._follow(run, journey, replace(event, stop="", stop_sequence=None))
        if progress.rejected in ("duplicate", "out_of_order"):
            raise Rejection(progress.rejected)
        if progress.offset_s is None or progress.resumed is not None:
            return False
        with suppress(Rejection):
            self._apply(progress, journey, run, event.time, False, seen)
        return run.index < journey.course.last and track.still_s < PARKED_S

    def _finish(self, run: Run, outbound: Journey, time: float, seen: Seen) -> None:
        journey = self._schedule.journey(run.key)
        if run.track is not None and self._tracker.turns_into(run.track, journey, outbound):
            with suppress(Rejection):
                passages = self._tracker.finish(run.track, journey, time)
                self._pass_stops(passages, journey, run, False, seen)

    def _find_start(
        self, event: Event, guess: Journey, vehicle: str
    ) -> tuple[Journey, Run, Progress] | None:
        """A frequency-based run that names no start is dated from where its bus is found."""
        state, key = self._state, (guess.key[0], guess.key[1], UNKNOWN_START)
        scout = state.runs.get((key, vehicle))
        if scout is None:
            if len(state.runs) >= self._limits.max_runs:
                raise Rejection("too_many_vehicles")
            seen, forget_at = bytearray(len(guess.trip.arrivals)), self._fleet.forget_at(guess)
            scout = state.runs[key, vehicle] = Run(key, vehicle, seen, forget_at)
            state.due_at(forget_at).runs.append((key, vehicle))
        track = scout.track = scout.track or Track()
        progress = self._tracker.follow(track, guess, event, state.now - event.time, timed=False)
        if progress.rejected is not None:
            raise Rejection(progress.rejected)
        if not progress.passages and progress.resumed is None:
            return None
        self._fleet.remove(key, vehicle)
        sequence = guess.trip.pattern.sequences[track.visit]
        journey = self._matcher.journey(replace(event, stop="", stop_sequence=sequence))
        run = state.runs.get((journey.key, vehicle)) or self._fleet.enrol(journey, vehicle)
        run.track = track
        return journey, run, progress

    def _apply(
        self,
        progress: Progress,
        journey: Journey,
        run: Run,
        time: float,
        advise: bool,
        seen: Seen,
    ) -> None:
        now = self._state.now
        if progress.resumed is not None:
            self._resume(journey, run, progress.resumed, time, seen)
        if progress.passages:
            there = advise and self._still_there(progress, journey, run, now - time)
            self._pass_stops(progress.passages, journey, run, there, seen)
        if run.index < 0 or run.closed:
            return
        if progress.offset_s is not None:
            self._note_lateness(progress.offset_s, time, journey, run, seen)
        if advise and progress.approach is not None:
            index, due_at = progress.approach
            if run.index < index and now <= due_at + STILL_THERE_S / 2:
                with suppress(Rejection):
                    self._plausibility.check(journey, run.vehicle, index, due_at)
                    seen.changes.append(Nearing(journey, run, index, due_at))

    def _still_there(self, progress: Progress, journey: Journey, run: Run, age_s: float) -> bool:
        """Whether the bus can be given advice at the last stop that it has reached."""
        last, visit = progress.passages[-1], self._state.visits.get(run.vehicle)
        # A report that was slow to come shows where the bus was, not where it is.
        there = age_s <= STILL_THERE_S and not progress.perhaps_gone
        if visit is not None and (visit.key, visit.index) == (run.key, last.index):
            # It was advised on approach, so a revision is not worth any risk.
            return there and progress.surely_there
        early = self._state.now < journey.departure(last.index)
        resting = early and is_layover(journey, last.index)
        return there or resting or last.index == journey.course.last

    def _resume(self, journey: Journey, run: Run, ahead: int, time: float, seen: Seen) -> None:
        """Put the run just short of a visit, with nothing known of how it came there."""
        state, behind = self._state, journey.course.visit[ahead - 1] if ahead else -1
        try:
            self._plausibility.check(journey, run.vehicle, ahead, time)
        except Rejection as rejected:
            if rejected.reason != "cancelled_trip":
                run.track = None
                raise
        if state.current.get(run.vehicle) != run.key:
            self._trips.make_current(journey, run, ahead, time, seen)
        seen.changes.append(Elsewhere(run.vehicle, "left"))
        run.seen[ahead:] = bytes(len(run.seen) - ahead)
        if run.reached:
            run.reached = {index: at for index, at in run.reached.items() if index < ahead}
        run.index, run.leg_start, run.time = behind, -1, time
        if behind >= 0:
            run.seen[behind] |= DEPARTED
            run.arrived_at = run.left_at = time
            run.offset_s = journey.departure(behind) - journey.base
            run.late_s = time - journey.departure(behind)
            self._fleet.claim(run, behind, time, seen)

    def _pass_stops(
        self, passages: list[Passage], journey: Journey, run: Run, advise: bool, seen: Seen
    ) -> None:
        for passage in passages:
            # Only the last can be a stop that the bus has not already left.
            still_there = advise and passage is passages[-1]
            try:
                self._stops.take(
                    passage.type,
                    journey,
                    run.vehicle,
                    passage.index,
                    passage.time,
                    still_there,
                    seen,
                )
            except Rejection as rejected:
                if rejected.reason not in _TOLD_ALREADY:
                    run.track = None
                    raise

    def _note_lateness(
        self, offset_s: float, time: float, journey: Journey, run: Run, seen: Seen
    ) -> None:
        if time < run.time:
            return
        offset_s = max(offset_s, run.offset_s)
        late_s = time - journey.base - offset_s
        if not run.seen[run.index] & DEPARTED and offset_s == run.offset_s:
            # At a stop, the bus is as late as its expected departure until that has passed.
            late_s = max(late_s, run.late_s)
        run.time, run.offset_s, run.late_s = time, offset_s, late_s
        seen.changes.append(News(run.key))
