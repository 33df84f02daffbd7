"""What people tell the engine: dispatchers' orders and drivers' answers."""

from controller.engine.advise.commands import Adviser
from controller.engine.advise.reactions import Reactions
from controller.engine.messages import Action, Command, Mode, Outcome, Rejected
from controller.engine.network.schedule import Schedule
from controller.engine.observe.changes import Seen
from controller.engine.observe.observer import Observer
from controller.engine.state.memory import State
from controller.engine.state.visits import Visit
from feeds.events import Event

PROMISE_LIFE_S = 1800
MODES: dict[str, Mode] = {"off": "off", "pause": "paused", "shadow": "shadow", "live": "live"}


class Orders:
    def __init__(
        self, schedule: Schedule, state: State, observer: Observer, adviser: Adviser
    ) -> None:
        self._network = schedule.network
        self._state = state
        self._observer = observer
        self._adviser = adviser
        self._reactions = Reactions(state, adviser)

    def take(self, action: Action, outcome: Outcome) -> None:
        if action.type in ("release", "extend", "hold"):
            self._about_a_bus(action, outcome)
        elif action.type in ("cancel", "restore"):
            self._about_a_trip(action, outcome)
        else:
            self._about_a_route(action, outcome)

    def acknowledge(self, event: Event, outcome: Outcome) -> None:
        self._observer.check_time(event)
        visit = self._state.visits.get(event.vehicle)
        if visit is None or event.command not in ("", visit.id):
            raise Rejected("unknown_command")
        if visit.declined or (visit.acknowledged and not event.cannot_hold):
            raise Rejected("duplicate")
        visit.acknowledged = True
        if event.cannot_hold and self._holds(visit):
            visit.declined, visit.ordered_at = True, None
            self._adviser.reconsider(visit, outcome, always=True)

    def follow_modes(self, outcome: Outcome) -> None:
        """Bring standing advice into line with each route's mode."""
        for vehicle in [v for v in self._state.promised if self._mode_of(v) == "off"]:
            del self._state.promised[vehicle]
        for visit in list(self._state.visits.values()):
            command = visit.command
            if command is None or command.route not in self._network.controls:
                continue
            mode = self._adviser.mode(command.route)
            # A driver who was never told to hold is not stopped halfway through boarding.
            if mode == "off" or (mode == "shadow") != command.shadow:
                self._adviser.close(visit, "withdrawn", outcome)
            elif mode == "paused" and self._by_the_engine(visit, command):
                self._adviser.reconsider(visit, outcome, always=True)

    def _mode_of(self, vehicle: str) -> Mode | None:
        key = self._state.current.get(vehicle)
        return key and self._adviser.mode(self._network.timetable.trips[key[1]].route)

    def _by_the_engine(self, visit: Visit, command: Command) -> bool:
        """Whether a bus is held past its published time other than by a dispatcher."""
        held = command.depart_at > max(self._state.now, visit.earliest_at)
        return held and command.reason != "dispatcher"

    def _holds(self, visit: Visit) -> bool:
        return visit.command is not None and visit.command.depart_at > self._state.now

    def _about_a_bus(self, action: Action, outcome: Outcome) -> None:
        state, longest_s = self._state, self._network.limits.max_dispatcher_hold_s
        visit = state.visits.get(action.vehicle)
        if action.command and (visit is None or visit.id != action.command):
            raise Rejected("unknown_command")
        if action.type != "release" and not 0 < action.seconds <= longest_s:
            raise Rejected("over_cap")
        if visit is None or visit.command is None or not self._holds(visit):
            self._before_next_checkpoint(action)
            return
        command = visit.command
        if action.type == "release":
            if command.depart_at <= visit.earliest_at and not action.override:
                raise Rejected("timetable_kept")
            ordered_at, visit.overridden = state.now, action.override
        elif visit.frozen:
            raise Rejected("unknown_trip")
        else:
            counted_from = command.depart_at if action.type == "extend" else state.now
            ordered_at = counted_from + action.seconds
            if ordered_at > command.depart_at - command.hold_s + command.layover_s + longest_s:
                raise Rejected("over_cap")
        visit.ordered_at, visit.ordered_by = ordered_at, action.by
        self._adviser.reconsider(visit, outcome, always=True)

    def _before_next_checkpoint(self, action: Action) -> None:
        state = self._state
        if action.type == "release" and action.vehicle in state.promised:
            del state.promised[action.vehicle]
            return
        if action.type != "hold":
            raise Rejected("not_holding")
        if action.vehicle not in state.current:
            raise Rejected("unknown_vehicle")
        if self._mode_of(action.vehicle) == "off":
            raise Rejected("route_off")
        state.promised[action.vehicle] = (action.seconds, action.by, state.now + PROMISE_LIFE_S)
        state.due_at(state.now + PROMISE_LIFE_S).vehicles.append(action.vehicle)

    def _about_a_trip(self, action: Action, outcome: Outcome) -> None:
        event = Event(
            "cancellation",
            self._state.now,
            action.vehicle,
            action.trip,
            service_date=action.service_date,
            start_s=action.start_s,
        )
        journey, seen = self._observer.matcher.journey(event), Seen(outcome.records)
        if action.type == "cancel":
            self._observer.cancellations.take(event, journey, seen)
        else:
            self._observer.cancellations.restore(journey, seen)
        self._reactions.follow(seen.changes, outcome)

    def _about_a_route(self, action: Action, outcome: Outcome) -> None:
        modes = self._state.modes
        if not action.route:
            modes.clear()
        elif action.route not in self._network.controls:
            raise Rejected("unknown_route")
        if action.type in MODES:
            modes[action.route] = MODES[action.type]
        elif action.route and "" in modes:
            modes[action.route] = self._network.controls[action.route].mode
        else:
            modes.pop(action.route, None)
        self.follow_modes(outcome)
