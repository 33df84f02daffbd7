"""The last two hours, which the console shows and the engine has no need to remember."""

from array import array
from collections import defaultdict, deque
from dataclasses import dataclass

from controller.engine.core import Engine
from controller.engine.messages import Clear, Command, Compliance, Outcome, StopEvent
from controller.engine.network.schedule import Key
from controller.measures.scores import FREQUENT_S, LONGEST_HEADWAY_S, Score

KEPT_S = 7200
TREND_WINDOW_S = 600
TRAIL_S = 3600
ANSWERS_A_ROUTE = 300
NOT_HELD_KEPT = 2000


@dataclass(slots=True)
class Minute:
    at: int
    controlled: bool
    """Some route was live. The gaps are then those of the live routes alone."""
    gaps: int = 0
    squared_errors: float = 0
    planned_s: float = 0
    holds: int = 0
    obeyed: int = 0

    @property
    def score(self) -> Score:
        return Score(gaps=self.gaps, error_s2=self.squared_errors, planned_s=self.planned_s)


class ChartHistory:
    def __init__(self) -> None:
        self.minutes: deque[Minute] = deque(maxlen=(KEPT_S + TREND_WINDOW_S) // 60)
        self.trails: dict[str, dict[tuple[Key, str], array[float]]] = defaultdict(dict)
        """By route and run: the position in the trip and the time of each sighting, in turn."""
        self.answers: dict[str, deque[Compliance]] = defaultdict(
            lambda: deque(maxlen=ANSWERS_A_ROUTE)
        )
        self.latest: dict[tuple[str, str], tuple[float, str]] = {}
        """The last bus to pass each checkpoint, and when."""
        self.held: set[str] = set()
        """The ids of standing holds, as against layovers."""
        self.not_held: dict[str, Command] = {}
        """By vehicle, its latest command, if that let it go though it was bunched."""
        self.changes = 0

    def add(self, outcome: Outcome, engine: Engine) -> None:
        minute = self._minute(engine, ordered=outcome.logged is not None)
        self.changes += len(outcome.records)
        for record in outcome.records:
            if type(record) is StopEvent:
                self._stop_event(record, engine, minute)
            elif type(record) is Compliance and record.id in self.held:
                self.answers[record.route].append(record)
                minute.holds += 1
                minute.obeyed += record.obeyed
        for output in outcome.outputs:
            if type(output) is Clear:
                self.held.discard(output.id)
            elif type(output) is Command:
                self._command(output)

    def _command(self, command: Command) -> None:
        if command.hold_s > command.layover_s and not command.shadow:
            self.held.add(command.id)
        self.not_held.pop(command.vehicle, None)
        if "not_held_text" in command.basis:
            self.not_held[command.vehicle] = command
            if len(self.not_held) > NOT_HELD_KEPT:
                del self.not_held[next(iter(self.not_held))]

    def _minute(self, engine: Engine, ordered: bool) -> Minute:
        at = int(engine.now // 60 * 60)
        if self.minutes and at < self.minutes[-1].at:
            # A rehearsal has started again.
            for kept in (self.minutes, self.trails, self.answers, self.latest, self.held):
                kept.clear()
        if not self.minutes or self.minutes[-1].at < at:
            self.minutes.append(Minute(at, _any_live(engine)))
        elif ordered:
            self.minutes[-1].controlled = _any_live(engine)
        return self.minutes[-1]

    def _stop_event(self, stop_event: StopEvent, engine: Engine, minute: Minute) -> None:
        trip = engine.network.timetable.trip(stop_event.trip, stop_event.service_date)
        # A reload may have come between the decision and its commit.
        if trip is None or trip.route not in engine.network.controls:
            return
        if not (stop_event.checkpoint or stop_event.index + 1 == len(trip.arrivals)):
            return
        if stop_event.index == 0 and stop_event.type == "arrival":
            # The start of a layover, which is not yet service.
            return
        trails = self.trails[stop_event.route]
        run = (
            (stop_event.service_date.toordinal(), stop_event.trip, stop_event.start_s),
            stop_event.vehicle,
        )
        if run not in trails:
            while trails and trails[oldest := next(iter(trails))][-1] < engine.now - TRAIL_S:
                del trails[oldest]
            trails[run] = array("d")
        trails[run].extend((stop_event.index, stop_event.time))
        planned_s = stop_event.headway_s
        if not planned_s or planned_s > FREQUENT_S:
            return
        place = engine.network.course(trip).points.get(stop_event.index, ""), stop_event.type
        before, vehicle = self.latest.get(place, (0.0, ""))
        if stop_event.time >= before:
            self.latest[place] = stop_event.time, stop_event.vehicle
            gap_s, live = stop_event.time - before, engine.adviser.mode(trip.route) == "live"
            if (
                gap_s < LONGEST_HEADWAY_S
                and vehicle != stop_event.vehicle
                and live == minute.controlled
            ):
                minute.gaps += 1
                minute.squared_errors += (gap_s - planned_s) ** 2
                minute.planned_s += planned_s


def _any_live(engine: Engine) -> bool:
    ours = (route for route in engine.network.controls if route not in engine.network.unheld)
    return any(engine.adviser.mode(route) == "live" for route in ours)
