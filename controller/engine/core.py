"""The engine itself."""

import math
from collections.abc import Collection

from controller.engine import snapshot
from controller.engine.advise.commands import Adviser
from controller.engine.advise.orders import Orders
from controller.engine.messages import Action, Input, Outcome, Rejected
from controller.engine.network.lines import Network
from controller.engine.network.schedule import Schedule
from controller.engine.observe.fleet import Fleet
from controller.engine.observe.matching import Matcher
from controller.engine.observe.positions import Positions
from controller.engine.observe.stop_events import FLAG_LIFE_S, StopEvents
from controller.engine.observe.trip_news import Notices
from controller.engine.observe.wayside import Wayside
from controller.engine.predict.forecast import Forecaster
from controller.engine.state import State
from controller.settings.policy import Policy
from controller.settings.profile import Profile
from feeds.events import Event
from feeds.timetable import DAY_S, Timetable

TICK_S = 60
ELSEWHERE = ("unknown_trip", "other_route", "off_schedule")


class Engine:
    """A deterministic state machine, with no I/O, clock or randomness of its own.

    Ticks fall on each whole minute of the time that it is given. The same inputs at the same
    times bring the same commands, however often `advance` is called in between.
    """

    def __init__(
        self,
        timetable: Timetable,
        policy: Policy,
        profile: Profile | None = None,
        only_routes: Collection[str] | None = None,
    ) -> None:
        self.network = Network(timetable, policy, profile, only_routes)
        self.schedule = Schedule(self.network)
        self._adopt(State())

    def _adopt(self, state: State) -> None:
        schedule = self.schedule
        self.state = state
        self.matcher = matcher = Matcher(schedule, state)
        self.forecaster = forecaster = Forecaster(schedule, state)
        self.adviser = adviser = Adviser(schedule, state, forecaster)
        self._fleet = fleet = Fleet(schedule, state, adviser)
        self._stops = StopEvents(schedule, state, forecaster, adviser, fleet)
        self._wayside = Wayside(schedule, state, adviser)
        self._positions = Positions(schedule, state, adviser, fleet, self._stops)
        self._notices = Notices(schedule, state, matcher, adviser, fleet)
        self._orders = Orders(schedule, state, matcher, adviser, self._notices)

    @property
    def now(self) -> float:
        """The latest time that the engine has been given. It never goes back."""
        return self.state.now

    def handle(self, item: Input, now: float) -> Outcome:
        """Run the ticks that are due by `now`, then take in one event or order."""
        outcome = self.advance(now)
        if isinstance(item, Event) and self._wayside.take(item, outcome):
            return outcome
        self.adviser.forget_forecasts()
        try:
            if isinstance(item, Action):
                self._orders.take(item, outcome)
            else:
                self._take(item, outcome)
        except Rejected as refusal:
            outcome.rejected = refusal.args[0]
            if outcome.rejected in ELSEWHERE and isinstance(item, Event):
                self._fleet.note_stray(item, outcome)
        return outcome

    def advance(self, now: float) -> Outcome:
        """Run the ticks that are due by `now`."""
        state, outcome = self.state, Outcome()
        while state.next_tick <= now:
            if not state.holding:
                # Minutes with nothing to do are skipped, so a long gap costs nothing.
                idle_until = min(state.due, default=math.inf) * TICK_S
                state.next_tick = max(state.next_tick, min(idle_until, now // TICK_S * TICK_S))
            state.now = state.next_tick
            state.next_tick += TICK_S
            self._tick(outcome)
        if now > state.now:
            state.now = now
        return outcome

    def snapshot(self) -> bytes:
        return snapshot.encode(self.state, self.schedule)

    def restore(self, data: bytes) -> Outcome:
        """Take over a snapshot, even one made with another timetable or configuration.

        The outcome withdraws or revises the advice that a changed mode no longer allows.
        Raises SnapshotError if the bytes cannot be read.
        """
        state, saved_stops = snapshot.decode(data)
        snapshot.refit(state, saved_stops, self.schedule)
        self._adopt(state)
        outcome = Outcome()
        self._orders.follow_modes(outcome)
        return outcome

    def _take(self, event: Event, outcome: Outcome) -> None:
        state, limits, kind = self.state, self.network.limits, event.type
        age_s = state.now - event.time
        if age_s < -limits.future_s:
            raise Rejected("future")
        if not age_s <= DAY_S:
            raise Rejected("too_old")
        if kind == "ack":
            self._orders.acknowledge(event, outcome)
            return
        if event.added:
            self._notices.extra_bus(event)
        journey, fresh = self.matcher.journey(event), age_s <= limits.stale_s
        vehicle = state.drivers.get(journey.key)
        if vehicle != event.vehicle:
            vehicle = self._fleet.vehicle_for(journey, event.vehicle, outcome)
        if kind == "arrival" or kind == "departure":
            position = self.matcher.position(event, journey, state.runs.get((journey.key, vehicle)))
            self._stops.take(
                kind, journey, vehicle, position, event.time, event.load, fresh, outcome
            )
        elif kind == "position":
            self._positions.take(event, journey, vehicle, fresh, outcome)
        elif kind == "prediction":
            self._notices.predict(event, journey, outcome)
        else:
            # A cancellation is as true an hour later, so it is never stale.
            self._notices.cancel(event, journey, outcome)
            return
        if not fresh:
            outcome.rejected = "stale"

    def _tick(self, outcome: Outcome) -> None:
        state, now = self.state, self.state.now
        self.adviser.forget_forecasts()
        for vehicle in list(state.holding):
            self.adviser.reconsider(state.visits[vehicle], outcome)
        self.schedule.keep_near(now)
        due = state.due.pop(int(now // TICK_S), None)
        if due is None:
            return
        for vehicle in due.visits:
            visit = state.visits.get(vehicle)
            if visit is not None and visit.command is not None and visit.command.expires_at <= now:
                self.adviser.close(visit, "expired", outcome)
        for key, vehicle in due.runs:
            self._fleet.forget(key, vehicle, outcome)
        for key in due.journeys:
            state.cuts.pop(key, None)
            state.predictions.pop(key, None)
        for vehicle in due.vehicles:
            if vehicle in state.promised and state.promised[vehicle][2] <= now:
                del state.promised[vehicle]
            if flag := state.flags.get(vehicle):
                if flag.time + FLAG_LIFE_S <= now:
                    del state.flags[vehicle]
                else:
                    state.due_at(flag.time + FLAG_LIFE_S).vehicles.append(vehicle)
