"""Arrivals and departures: refusing repeats and stragglers, and moving the bus along."""

from controller.engine.messages import StopEvent
from controller.engine.network.headways import headways
from controller.engine.network.layover import is_layover
from controller.engine.network.schedule import Journey, Schedule
from controller.engine.observe.calls import note_call, own_call
from controller.engine.observe.changes import AtStop, Kind, News, Seen
from controller.engine.observe.fleet import Fleet
from controller.engine.observe.legs import learn_dwell, learn_running, note_gap, usual_dwell_s
from controller.engine.observe.plausibility import Plausibility
from controller.engine.observe.reporting import note_checkpoint, note_progress
from controller.engine.observe.starts import learn_start
from controller.engine.observe.trip_changes import TripChanges
from controller.engine.state.memory import State
from controller.engine.state.runs import ARRIVED, DEPARTED, Run
from feeds.events import Event, Rejection

CREEP_S = 30
"""A bus that leaves its layover earlier than this may only be moving within the terminal."""
STEADY_S = 45
"""A long dwell or a red light: lateness that varies by no more has not changed."""


class StopObserver:
    def __init__(self, schedule: Schedule, state: State, fleet: Fleet, trips: TripChanges) -> None:
        self._schedule = schedule
        self._plausibility = Plausibility(schedule, state)
        self._state = state
        self._fleet = fleet
        self._trips = trips

    def take(
        self,
        kind: Kind,
        journey: Journey,
        vehicle: str,
        position: int,
        time: float,
        still_there: bool,
        seen: Seen,
        report: Event | None = None,
    ) -> None:
        """Raises Rejection, having changed nothing that matters, if the event is refused.

        With no `report`, it was inferred from positions.
        """
        state, course = self._state, journey.course
        index = course.visit[position]
        self._plausibility.check(journey, vehicle, index, time)
        run = state.runs.get((journey.key, vehicle)) or self._fleet.enrol(journey, vehicle)
        first_row = position == index == run.index and course.leave[index] > index
        if first_row and kind == "departure" and time < journey.departure(index) - CREEP_S:
            # The first row of a layover written as two: the bus has not really left.
            return
        flag = ARRIVED if kind == "arrival" else DEPARTED
        again = run.seen[index] & flag
        if again and not self._crept(kind, journey, run, index, time):
            raise Rejection("duplicate")
        current = state.current.get(vehicle)
        behind = index < run.index and not self._rewinds(run, index, time)
        if current is not None and current != run.key and not behind:
            # The end of one trip is often reported after the start of the next.
            named = state.runs[current, vehicle]
            behind = time < named.time or (
                run.closed and kind == "departure" and not named.doubtful
            )
            behind = behind or (index == course.last and (run.closed or run.index < 0))
        gone = behind or (run.seen[index] & DEPARTED and not again)
        if gone and kind == "arrival" and index in course.points:
            raise Rejection("out_of_order")
        run.seen[index] = ARRIVED if again and kind == "arrival" else run.seen[index] | flag
        if report is not None:
            note_load(run, report)
            if report.boardings is not None:
                run.counts = {**(run.counts or {}), index: (report.boardings, report.alightings)}
        self._record(kind, journey, run, index, time, report, seen)
        if behind:
            self._note_late_news(kind, journey, run, index, time, seen)
            return
        if current != run.key:
            self._trips.make_current(journey, run, index, time, seen)
        run.closed = False
        self._move(kind, journey, run, index, time, seen)
        seen.changes.append(AtStop(kind, journey, run, index, time, still_there))
        if index == course.last and still_there and kind == "arrival":
            self._trips.expect_next_trip(journey, run, time, seen)
        if state.flags:
            state.flags.pop(vehicle, None)

    def _crept(self, kind: Kind, journey: Journey, run: Run, index: int, time: float) -> bool:
        """Whether a repeat shows that an earlier report from a layover was premature."""
        if run.closed and index == run.index == 0 and kind == "arrival":
            # The driver signed on while still on the trip before, and then went back to it.
            return time > run.time
        layover = is_layover(journey, index)
        if not (
            layover and run.index == index and run.seen[index] & DEPARTED and run.left_at < time
        ):
            return False
        due = journey.departure(index) + run.shift_s
        return run.left_at < due - CREEP_S and (kind == "departure" or time < due)

    def _rewinds(self, run: Run, index: int, time: float) -> bool:
        """Fresh reports keep coming from further back, so the one that jumped ahead was wrong."""
        if time <= run.time or run.closed or run.seen[index]:
            return False
        lone = run.seen.count(0) == len(run.seen) - 1 and run.seen[-1] == ARRIVED
        # A trip's only report, at its last stop, may have been the first stop of a loop.
        if not (lone or 0 < run.doubted_at < time):
            run.doubted_at = time
            return False
        run.seen[index:] = bytes(len(run.seen) - index)
        run.index, run.leg_start, run.reached = index - 1, -1, None
        return True

    def _move(
        self, kind: Kind, journey: Journey, run: Run, index: int, time: float, seen: Seen
    ) -> None:
        state, course = self._state, journey.course
        stands_for_trip = self._fleet.claim(run, index, time, seen)
        due, leaves_at = journey.departure(index), time
        ends_leg = index in course.points or index == 0 or index == course.last
        if ends_leg:
            self._learn(kind, journey, run, index, time, stands_for_trip)
        if index > run.index:
            if index in course.feeds:
                run.reached = {**(run.reached or {}), index: time}
            run.index, run.arrived_at, run.doubted_at = index, time, 0.0
            run.reports_all = run.reports_all or not ends_leg
        if kind == "departure":
            run.left_at = time
        elif index in course.points:
            leaves_at += usual_dwell_s(state, journey, index)
        if index == 0:
            if kind == "departure" and time >= due - CREEP_S and stands_for_trip:
                learn_start(self._schedule, state, journey, run, time)
            leaves_at = _start(kind, run, time, leaves_at, due)
        if time > run.time:
            run.time = time
        run.offset_s, run.late_s = due - journey.base, leaves_at - due
        if abs(run.late_s - run.steady_late_s) > STEADY_S or not run.steady_late_s:
            run.steady_from_s, run.steady_late_s = run.offset_s, run.late_s
        if ends_leg and index < course.last:
            run.leg_start, run.leg_late_s, run.leg_load = index, run.late_s, run.load
            if index in course.points:
                note_checkpoint(state, journey, run.seen[index])
                if stands_for_trip:
                    note_call(state, journey, run, kind == "departure", time, leaves_at)
                    note_gap(state.calls[course.points[index]], run)

    def _learn(
        self, kind: Kind, journey: Journey, run: Run, index: int, time: float, stands_for_trip: bool
    ) -> None:
        """What a report from the end of a leg teaches, before the bus is moved there."""
        state = self._state
        if index > run.index:
            if run.index >= 0:
                note_progress(state, journey, run, index)
            if kind == "arrival" and index and stands_for_trip:
                learn_running(state, journey, run, index, time)
        elif kind == "departure" and 0 < index < journey.course.last and run.seen[index] & ARRIVED:
            visit = state.visits.get(run.vehicle)
            if visit is None or visit.key != run.key or not visit.held_until:
                learn_dwell(state, journey, index, time - run.arrived_at)

    def _note_late_news(
        self, kind: Kind, journey: Journey, run: Run, index: int, time: float, seen: Seen
    ) -> None:
        """An event from behind the bus still corrects the record."""
        point = journey.course.points.get(index)
        call = own_call(self._state, point, journey) if point else None
        if call is not None and kind == "departure":
            call.leaves_at = max(time, call.order_at)
        if index > run.index:
            run.index, run.arrived_at, run.closed = index, time, True
            run.reached = {**(run.reached or {}), index: time}
            seen.changes.append(News(run.key))

    def _record(
        self,
        kind: Kind,
        journey: Journey,
        run: Run,
        index: int,
        time: float,
        report: Event | None,
        seen: Seen,
    ) -> None:
        trip, checkpoint = journey.trip, index in journey.course.points
        headway_s = run.headway_s if checkpoint else None
        if checkpoint and index != run.index:
            headway_s = headways(self._schedule, journey, index).before_s
            if index > run.index:
                run.headway_s = headway_s
        seen.records.append(
            StopEvent(
                kind,
                time,
                run.vehicle,
                trip.id,
                trip.route,
                trip.direction,
                journey.date,
                run.key[2],
                index,
                trip.pattern.stops[index],
                journey.arrival(index) if kind == "arrival" else journey.departure(index),
                checkpoint,
                headway_s,
                report.load if report else run.load,
                report.boardings if report else None,
                report.alightings if report else None,
            )
        )


def note_load(run: Run, event: Event) -> None:
    if event.load is not None:
        run.load, run.full = event.load, event.crowding == "full"
    elif event.crowding == "empty" and run.load is not None:
        # A bus with no counter says "empty" for ever, and an empty bus is held the longest.
        run.load, run.full = 0.0, False


def _start(kind: Kind, run: Run, time: float, leaves_at: float, due: float) -> float:
    """When a bus at its first stop leaves, and so how late a start it hands on to the next."""
    # Until the next stop confirms it, an early start may be a move within the terminal.
    if kind == "arrival" or time < due - CREEP_S:
        leaves_at = max(leaves_at, due)
    run.started_late_s = max(leaves_at - due, run.shift_s if kind == "arrival" else 0)
    if run.arrived_at < due:
        # It had a stated start. Passing all of its delay on would ratchet the line later.
        run.started_late_s /= 2
    return leaves_at
