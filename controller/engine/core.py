"""The engine: an input is observed, and what it changed is forecast, decided and advised."""

import math
from collections.abc import Collection
from copy import copy

from controller.engine.advise.commands import Adviser
from controller.engine.advise.desk.routes import follow_modes
from controller.engine.advise.orders import Orders
from controller.engine.advise.reactions import follow, sweep
from controller.engine.messages import Input, Outcome
from controller.engine.network.lines import Network
from controller.engine.network.schedule import Schedule
from controller.engine.observe.observer import Observer
from controller.engine.orders import Given
from controller.engine.predict.forecaster import Forecaster
from controller.engine.state import snapshot
from controller.engine.state.memory import State
from controller.engine.state.refit import refit
from controller.settings.policy import Policy
from controller.settings.profile import Profile
from controller.settings.setup import Setup
from feeds.events import Rejection
from feeds.timetable import Timetable

TICK_S = 60


class Engine:
    """A deterministic state machine, with no I/O, clock or randomness of its own.

    Ticks and reviews fall at set seconds of the time that it is given. The same inputs at the same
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

    @classmethod
    def from_setup(cls, setup: Setup) -> "Engine":
        return cls(setup.timetable, setup.settings, setup.profile, setup.settings.timetable.routes)

    def _adopt(self, state: State) -> None:
        schedule = self.schedule
        self.state = state
        self.observer = observer = Observer(schedule, state)
        self.forecaster = Forecaster(schedule, state)
        self.adviser = adviser = Adviser(schedule, state, self.forecaster)
        self._orders = Orders(observer, adviser)
        self.in_force = self._orders.in_force

    @property
    def now(self) -> float:
        """The latest time that the engine has been given. It never goes back."""
        return self.state.now

    @property
    def next_due(self) -> float:
        """The next time at which `advance` may have something to do."""
        state = self.state
        return min(state.next_tick, state.reviews[0][0]) if state.reviews else state.next_tick

    def handle(self, item: Input, now: float) -> Outcome:
        """Run the ticks that are due by `now`, then take in one event or order."""
        outcome = self.advance(now)
        outcome.input = item
        try:
            if isinstance(item, Given):
                self._orders.take(item, outcome)
            elif item.type == "ack":
                self._orders.acknowledge(item, outcome)
            else:
                runs = len(self.state.runs)
                changes = self.observer.take(item, outcome)
                if len(self.state.runs) > runs:
                    self.in_force.take_in(item, changes, outcome)
                follow(self.adviser, changes, outcome)
                if outcome.rejected is None and item.type != "cancellation":
                    self.state.heard_at = self.state.now
        except Rejection as rejected:
            outcome.rejected = rejected.reason
        return outcome

    def advance(self, now: float) -> Outcome:
        """Run the ticks that are due by `now`."""
        state, outcome = self.state, Outcome()
        while state.next_tick <= now or (state.reviews and state.reviews[0][0] <= now):
            if state.reviews and state.reviews[0][0] < state.next_tick:
                state.now = max(state.now, state.reviews[0][0])
                self.adviser.review(outcome)
            else:
                self._tick(now, outcome)
        if now > state.now:
            state.now = now
        if self.forecaster.made:
            self.adviser.forget_forecasts()
        return outcome

    def scratch_copy(self) -> "Engine":
        """An engine to try an order on. It must be dropped before this one takes another input."""
        twin = copy(self)
        twin._adopt(copy(self.state))
        snapshot.detach(twin.state)
        return twin

    def snapshot(self) -> bytes:
        return snapshot.encode(self.state, self.schedule)

    def restore(self, data: bytes) -> Outcome:
        """Take over a snapshot, even one made with another timetable or configuration.

        The outcome withdraws the advice that a changed mode no longer allows.
        Raises SnapshotError if the bytes cannot be read.
        """
        state, saved_stops = snapshot.decode(data)
        refit(state, saved_stops, self.schedule)
        self._adopt(state)
        outcome = Outcome()
        follow_modes(self.adviser, outcome)
        # What is ordered of a journey with a bus on it has come through `refit` with that bus.
        self.in_force.apply_all(outcome, under_way_too=False)
        return outcome

    def take_over(self, old: "Engine", now: float) -> Outcome:
        """Carry on from an engine with other settings or another timetable."""
        outcome = old.advance(now)
        after = self.restore(old.snapshot())
        self._orders.follow_settings(after)
        return Outcome(None, outcome.outputs + after.outputs, outcome.records + after.records)

    def turn_back(self, now: float) -> Outcome:
        """The clock was ahead. Advice timed by it would outlast its cap, so all is withdrawn."""
        outcome, state = Outcome(), self.state
        state.now, state.next_tick = now, (now // TICK_S + 1) * TICK_S
        state.heard_at = min(state.heard_at, now)
        for visit in list(state.visits.values()):
            self.adviser.close(visit, "withdrawn", outcome)
        state.reviews.clear()
        self._orders.turn_back(outcome)
        return outcome

    def _tick(self, until: float, outcome: Outcome) -> None:
        state, trial = self.state, self.network.trial
        switch_at = trial.next_switch(state.next_tick - TICK_S) if trial else math.inf
        if not state.reviews:
            # Minutes with nothing to do are skipped, so a long gap costs nothing.
            idle_until = min(min(state.due, default=math.inf) * TICK_S, switch_at)
            state.next_tick = max(state.next_tick, min(idle_until, until // TICK_S * TICK_S))
        state.now = state.next_tick
        state.next_tick += TICK_S
        self.adviser.forget_forecasts()
        self.schedule.keep_near(state.now)
        if switch_at <= state.now:
            follow_modes(self.adviser, outcome)
        self.in_force.tick(outcome)
        if due := state.due.pop(int(state.now // TICK_S), None):
            sweep(self.adviser, self.observer, due, outcome)
