"""The life of a command: issued on arrival, revised for a change that matters, then cleared."""

from datetime import datetime
from hashlib import blake2b
from typing import Literal

from controller.engine.advise import connection_log, reviews
from controller.engine.decide.decision import Decider, Decision
from controller.engine.decide.regularity import DECIDE_DISPATCH_S
from controller.engine.messages import Clear, Command, Compliance, Mode, Outcome
from controller.engine.network.layover import is_layover
from controller.engine.network.schedule import Journey, Key, Schedule
from controller.engine.observe.calls import own_call
from controller.engine.predict.forecaster import Forecaster
from controller.engine.state.memory import State
from controller.engine.state.runs import LastWord, Run
from controller.engine.state.visits import Visit
from controller.settings.control import Control

OBEYED_WITHIN_S = 15


class Adviser:
    def __init__(self, schedule: Schedule, state: State, forecaster: Forecaster) -> None:
        self.schedule = schedule
        self._network = schedule.network
        self.state = state
        self.forecaster = forecaster
        self._decider = Decider(schedule, state, forecaster)
        self.transfers = self._decider.transfers
        self.forget_forecasts = self.transfers.forget_forecasts

    def mode(self, route: str, control: Control | None = None) -> Mode:
        """A dispatcher's order, else the period of a trial, else the configured mode.

        That is the mode of `control`, if it is given for some visit, and else of the present hour.
        """
        network, state = self._network, self.state
        if ordered := state.desk.mode(route):
            return ordered
        if period := network.trial and network.trial.period_at(route, state.now):
            return period.mode
        if control is None and network.rulebooks[route].rules:
            today = network.timetable.local_date(state.now)
            day_s = state.now - network.timetable.day_start(today)
            control = network.rulebooks[route].at("", today, max(day_s, 0)).control
        return (control or network.controls[route]).mode

    def mode_at(self, journey: Journey, index: int) -> Mode:
        return self.mode(journey.trip.route, journey.control(index))

    def open(
        self,
        journey: Journey,
        run: Run,
        index: int,
        arrived_at: float,
        outcome: Outcome,
        ahead: bool = False,
    ) -> None:
        """Answer an arrival. One that is still `ahead` is answered only if the bus should hold."""
        state = self.state
        visit = state.visits.get(run.vehicle)
        if visit is not None and visit.key == run.key and visit.index == index and not visit.frozen:
            if not ahead:
                visit.arrived_at = arrived_at
                self.reconsider(visit, outcome, always=True)
            return
        if visit is not None:
            self.close(visit, "left", outcome)
        mode = self.mode_at(journey, index)
        if mode == "off" or run.vehicle in state.desk.excluded or state.last_stop(journey) <= index:
            return
        name = f"{run.key[0]}\n{run.key[1]}\n{run.key[2]}\n{index}\n{run.vehicle}"
        digest = blake2b(name.encode(errors="replace"), digest_size=8).hexdigest()
        visit = Visit(digest, run.vehicle, run.key, index, arrived_at)
        _recall(run, visit)
        decision = self._decider.decide(journey, run, visit)
        seconds = state.desk.promised_s(run.vehicle, state.now)
        if seconds and journey.course.may_hold(index):
            visit.ordered_by = state.desk.promised.pop(run.vehicle).by
            visit.ordered_at = decision.free_at + seconds
            decision = self._decider.decide(journey, run, visit)
        if not ahead or decision.depart_at > max(arrived_at, state.now):
            state.visits[run.vehicle] = visit
            self._issue(journey, run, visit, decision, outcome)

    def review(self, outcome: Outcome) -> None:
        """Reconsider the holds whose second has come."""
        self.forget_forecasts()
        for visit in reviews.due_reviews(self.state):
            if visit.command is not None:
                reviews.plan_review(self.state, visit, visit.command.depart_at)
            self.reconsider(visit, outcome)

    def reconsider(self, visit: Visit, outcome: Outcome, always: bool = False) -> None:
        """Decide again. `always` sends the result even if it has hardly changed."""
        state, command = self.state, visit.command
        gone = command is None or command.depart_at <= state.now
        if command is None or (gone and not always):
            self._stand_down(visit)
            return
        if visit.frozen:
            if always:
                self.close(visit, "withdrawn", outcome)
            return
        journey = self.schedule.journey(visit.key)
        resting = visit.index == 0 and 0 not in journey.course.hubs and not always
        if resting and command.depart_at == journey.departure(0) > state.now + DECIDE_DISPATCH_S:
            return
        run = state.runs[visit.key, visit.vehicle]
        decision = self._decider.decide(journey, run, visit)
        if gone:
            # A bus that has been told to go is not called back.
            decision.depart_at = int(state.now)
        if decision.depart_at <= state.now and decision.reason != "dispatcher":
            # A release carries the reason of the hold that it ends.
            decision.reason = command.reason
        if always or self._matters(visit, command, decision):
            self._issue(journey, run, visit, decision, outcome)
        elif decision.prospects is not None:
            reviews.watch(state, visit, decision.prospects)
            connection_log.account(
                state, journey, visit, decision.prospects, command.depart_at, outcome
            )

    def make_way(self, stop: str, outcome: Outcome) -> None:
        """A bus has come to a stop, so those that are holding there may have to give up a berth."""
        state, place = self.state, self._network.berths.get(stop)
        if place is None:
            return
        for visit in [state.visits[vehicle] for vehicle in state.holding]:
            if visit.command and visit.command.stop in place.bays:
                self.reconsider(visit, outcome)

    def tell_watchers(self, key: Key, outcome: Outcome) -> None:
        """There is news of a journey, so the holds that it could change are decided again."""
        for vehicle in list(self.state.watchers.get(key, ())):
            visit = self.state.visits[vehicle]
            if reviews.has_moved(self.schedule, self.state, self.forecaster, visit, key):
                self.reconsider(visit, outcome)
            elif (feeder := reviews.tick_off(self.state, visit, key)) and visit.command:
                journey, leaves_at = self.schedule.journey(visit.key), visit.command.depart_at
                came = self.transfers.prospects(journey, visit, only=feeder)
                connection_log.account(self.state, journey, visit, came, leaves_at, outcome)

    def close(
        self,
        visit: Visit,
        cause: Literal["left", "expired", "withdrawn"],
        outcome: Outcome,
        left_at: float | None = None,
    ) -> None:
        state, command = self.state, visit.command
        self._stand_down(visit)
        del state.visits[visit.vehicle]
        if command is None:
            return
        outcome.outputs.append(Clear(visit.id, visit.vehicle, state.now, cause, command.shadow))
        run = state.runs.get((visit.key, visit.vehicle))
        if run is not None:
            _remember(run, visit)
            if visit.delay_s and not command.shadow:
                short_s = 0 if left_at is None else max(command.depart_at - left_at, 0)
                run.stood_s += max(visit.delay_s - short_s, 0)
        if visit.held_until and left_at is not None:
            obeyed = left_at >= visit.held_until - OBEYED_WITHIN_S and not visit.declined
            outcome.records.append(
                Compliance(
                    visit.id,
                    visit.vehicle,
                    command.route,
                    command.stop,
                    visit.held_until,
                    left_at,
                    obeyed,
                    visit.declined,
                    command.shadow,
                )
            )
        if visit.connections and run is not None and not visit.frozen:
            journey = self.schedule.journey(visit.key)
            prospects = self.transfers.prospects(journey, visit)
            left_at = command.depart_at if left_at is None else left_at
            connection_log.account(state, journey, visit, prospects, left_at, outcome, "left")

    def withdraw(self, visit: Visit, outcome: Outcome) -> None:
        """The bus stays on its trip unadvised, so nobody may count on the rest of its hold."""
        state, command = self.state, visit.command
        if command and command.depart_at > state.now and not visit.frozen:
            journey, run = self.schedule.journey(visit.key), state.runs[visit.key, visit.vehicle]
            due_at = journey.departure(visit.index) if is_layover(journey, visit.index) else 0
            self._expect_to_leave(journey, run, visit, max(state.now, visit.earliest_at, due_at))
        self.close(visit, "withdrawn", outcome)

    def stand_by(self, command: Command) -> bool:
        """Take up advice that a driver already has. False if the bus is no longer on that trip.

        Another release, or another timetable, may make other advice of a journal's tail.
        """
        state, visit = self.state, self.state.visits.get(command.vehicle)
        if visit is None or visit.id != command.id:
            if visit is not None:
                self.close(visit, "withdrawn", Outcome())
            key = state.current.get(command.vehicle)
            if key is None or key[1] != command.trip or command.expires_at <= state.now:
                return False
            course = self.schedule.journey(key).course
            if (index := course.by_sequence.get(command.stop_sequence)) not in course.points:
                return False
            visit = Visit(command.id, command.vehicle, key, index, command.issued_at)
            state.visits[command.vehicle] = visit
        visit.command, visit.revision = command, command.revision
        # A wait for a feeder must still end when it comes, and an order can still be changed.
        visit.frozen = visit.frozen or command.reason not in ("transfer", "dispatcher")
        state.due_at(command.expires_at).visits.append(command.vehicle)
        if command.action == "hold":
            visit.held_until = command.depart_at
            reviews.plan_review(state, visit, command.depart_at)
            if command.reason == "dispatcher":
                visit.ordered_at, visit.ordered_by = command.depart_at, command.basis["dispatcher"]
        return True

    def _stand_down(self, visit: Visit) -> None:
        self.state.holding.pop(visit.vehicle, None)
        if visit.watching:
            reviews.watch(self.state, visit, [])

    def _matters(self, visit: Visit, command: Command, decision: Decision) -> bool:
        now, change_s = self.state.now, decision.depart_at - command.depart_at
        if decision.depart_at <= now or abs(change_s) >= max(self._network.limits.revise_s, 1):
            return True
        if decision.basis.get("limited_by") == "berths" and decision.reason != command.reason:
            return True
        awaited = [prospect for prospect in decision.prospects or () if prospect.awaited]
        # Once the feeders are in, the end of their riders' walk is no longer a forecast.
        settled = decision.reason == "transfer" and all(each.arrived for each in awaited)
        if settled or (decision.reason == "transfer") != (command.reason == "transfer"):
            return change_s != 0
        last_chance = decision.reason == "transfer" and reviews.is_last_chance(self.state, visit)
        return last_chance and change_s >= reviews.LAST_CHANCE_CHANGE_S

    def _issue(
        self, journey: Journey, run: Run, visit: Visit, decision: Decision, outcome: Outcome
    ) -> None:
        state, trip, slot = self.state, journey.trip, decision.slot
        depart_at, holds = decision.depart_at, decision.depart_at > state.now
        shadow = self.mode_at(journey, visit.index) == "shadow"
        prospects = decision.prospects or []
        feeders: tuple[str, ...] = ()
        if holds and decision.reason == "transfer":
            routes = self._network.timetable.routes
            names = (routes[p.planned.journey.trip.route].name for p in prospects if p.awaited)
            feeders = tuple(dict.fromkeys(names))
        hold_s = max(round(depart_at - slot.boarded_at), 0) if holds else 0
        layover_s = round(decision.free_at - slot.boarded_at) if slot.layover else 0
        longer_s = depart_at - visit.command.depart_at if visit.command and holds else 0
        if longer_s >= (1 if decision.reason == "dispatcher" else self._network.limits.revise_s):
            # The driver's OK was to a shorter hold.
            visit.acknowledged = False
        visit.revision += 1
        visit.command = command = Command(
            visit.id,
            visit.revision,
            "hold" if holds else "go",
            visit.vehicle,
            trip.id,
            trip.route,
            trip.pattern.stops[visit.index],
            trip.pattern.sequences[visit.index],
            int(state.now),
            depart_at,
            depart_at + int(self._network.limits.expiry_s),
            hold_s,
            max(min(layover_s, hold_s), 0),
            decision.reason,
            self._hold_text(depart_at, feeders) if holds else "Go",
            decision.basis,
            feeders,
            shadow,
            self._network.timetable.of(trip).stops[trip.pattern.stops[visit.index]].name,
        )
        outcome.outputs.append(command)
        state.due_at(command.expires_at).visits.append(visit.vehicle)
        visit.earliest_at, run.keeps_timetable = decision.earliest_at, slot.keeps_timetable
        if decision.basis.get("limited_by") == "longest_wait":
            run.sent_on = visit.index, visit.arrived_at
        _charge(run, visit, decision, holds)
        if holds or (visit.held_until and not visit.declined):
            visit.held_until = depart_at
        if holds:
            reviews.plan_review(state, visit, depart_at)
            if prospects or visit.watching:
                reviews.watch(state, visit, prospects)
        else:
            self._stand_down(visit)
        # A driver who ends a layover early may only be moving within the terminal.
        waits_until = slot.published_at if slot.layover else decision.earliest_at
        # One who was advised at the terminal before has had that time for boarding.
        boarded_at = slot.boarded_at if visit.index or visit.revision == 1 else visit.arrived_at
        leaves_at = max(boarded_at, waits_until, 0 if shadow else depart_at)
        self._expect_to_leave(journey, run, visit, leaves_at)
        if decision.prospects is None and visit.connections:
            prospects = self.transfers.prospects(journey, visit)
        if prospects:
            ended = "released" if decision.prospects is None and not holds else ""
            connection_log.account(state, journey, visit, prospects, depart_at, outcome, ended)

    def _expect_to_leave(self, journey: Journey, run: Run, visit: Visit, leaves_at: float) -> None:
        """Let followers and waiting buses count on this departure until the real one is heard."""
        if run.index == visit.index:
            run.late_s = run.leg_late_s = leaves_at - journey.departure(visit.index)
            call = own_call(self.state, journey.course.points[visit.index], journey)
            if call is not None and self.state.vehicle_on.get(run.key) == run.vehicle:
                call.leaves_at = leaves_at
        self.forget_forecasts()

    def _hold_text(self, depart_at: int, feeders: tuple[str, ...]) -> str:
        local = datetime.fromtimestamp(depart_at, self._network.timetable.zone)
        text = f"Hold until {local.hour:02}:{local.minute:02}:{local.second:02}"
        return f"{text} for route {', '.join(feeders)}" if feeders else text


def _remember(run: Run, visit: Visit) -> None:
    """Advice may lapse, or a bus creep forward, before the bus has really left."""
    if run.revisions is None:
        run.revisions = {}
    run.revisions[visit.index] = visit.revision
    if visit.declined or visit.ordered_at is not None:
        run.last_word = LastWord(
            visit.index, visit.ordered_at, visit.ordered_by, visit.declined, visit.overridden
        )


def _recall(run: Run, visit: Visit) -> None:
    if run.revisions:
        visit.revision = run.revisions.get(visit.index, 0)
    if (word := run.last_word) and word.index == visit.index:
        visit.ordered_at, visit.ordered_by = word.ordered_at, word.ordered_by
        visit.declined, visit.overridden = word.declined, word.overridden


def _charge(run: Run, visit: Visit, decision: Decision, holds: bool) -> None:
    """Set a hold against its trip's budget. One that has ended keeps only what it has used."""
    until = (holds and decision.regular_at) or decision.depart_at
    slot = decision.slot
    held_s = max(until - (decision.free_at if slot.layover else slot.boarded_at), 0)
    held_s = held_s if visit.index else 0.0
    delay_s = max(until - decision.free_at, 0)
    if not holds or not decision.regular_at:
        held_s, delay_s = min(held_s, visit.held_s), min(delay_s, visit.delay_s)
    run.held_s += held_s - visit.held_s
    visit.held_s, visit.delay_s = held_s, delay_s
