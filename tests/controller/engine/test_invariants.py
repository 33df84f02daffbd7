"""A seeded fault simulation. The seed is in the test's name; BUSHOLD_SEEDS=5000 runs more."""

import os
from collections import defaultdict

import pytest

from controller.engine.core import Engine
from controller.engine.messages import Clear, Command, StopEvent
from feeds.events import Event
from tests.support import chaos
from tests.support.timetables import DAY

SEEDS = range(int(os.environ.get("BUSHOLD_SEEDS", 120)))
EXCUSES = ("no_boarding", "no_standing", "nearly_there", "last_stop", "doubtful_trip")


class Displays:
    """What drivers see, checked against the safety rules as it changes."""

    def __init__(self, engine, policy):
        self.engine, self.stops = engine, policy.stops
        self.policy, self.limits = policy, policy.limits
        self.showing, self.latest, self.spent = {}, {}, defaultdict(dict)

    def hear(self, outputs, now):
        for output in outputs:
            if isinstance(output, Clear):
                assert self.showing.pop(output.vehicle).id == output.id
            else:
                self.control = self._in_force(output)
                self._check_caps(output)
                self._check_spacing(output)
                self._check_rest(output)
                self._check_revision(output)
                self._check_place(output)
                self._check_budget(output)
                self.showing[output.vehicle] = self.latest[output.id] = output
        for command in self.showing.values():
            assert now < command.expires_at + 60, "advice outlived its expiry"

    def _in_force(self, command):
        day_s = command.basis["published_at"] - self.engine.network.timetable.day_start(DAY)
        fitting = [
            rule
            for rule in self.policy.rules
            if command.route in (rule.routes or [command.route])
            and command.trip in (rule.trips or [command.trip])
            and (rule.from_s or 0) <= day_s < (rule.until_s or 86_400)
            and "wed" in (rule.days or ["wed"])
        ]
        assert bool(fitting) == ("rule" in command.basis)
        return self.policy.control.overridden(*fitting)

    def _visit(self, command):
        """None if the advice was withdrawn in the same instant."""
        visit = self.engine.state.visits.get(command.vehicle)
        return visit if visit is not None and visit.command is command else None

    def _check_spacing(self, command):
        """The agency's limits on a hold for spacing."""
        visit, control, state = self._visit(command), self.control, self.engine.state
        if (command.action, command.reason) != ("hold", "regularity") or visit is None:
            return
        run, journey = state.runs[visit.key, visit.vehicle], self.engine.schedule.journey(visit.key)
        assert control.law != "off", "held against a rule"
        assert (run.load or 0) < control.capacity, "held a full bus"
        late_at = command.basis["published_at"] + control.on_time_late_s
        kept = command.basis["keep_timetable"]
        keeps = kept if control.keep_on_time is None else control.keep_on_time
        if keeps and not journey.headway_s and visit.arrived_at <= late_at:
            assert command.depart_at <= late_at, "made an on-time bus late"
        held = self.engine.forecaster.if_leaving(journey, run, visit.index, command.depart_at)
        for relief in journey.trip.reliefs:
            at = relief.position
            if at > visit.index and not state.dropped(visit.key, at):
                late_s = held.at(at).arrives_at - journey.arrival(at)
                allowed_s = control.max_relief_delay_s * (relief.kind == "relief")
                assert late_s <= allowed_s + 1, "held a driver past a relief or a break"

    def _check_rest(self, command):
        visit, state = self._visit(command), self.engine.state
        if visit is None or visit.index or "ended_by" in command.basis:
            return
        rests_until = state.runs[visit.key, visit.vehicle].rests_until
        assert command.depart_at >= int(rests_until), "cut into a driver's rest"

    def check_berths(self, arrival):
        """A bus has just come to a stop, so no more than the other berths are kept for spacing."""
        berths = self.stops[arrival.stop].berths if arrival.stop in self.stops else None
        holding = [
            command
            for command in self.showing.values()
            if (command.stop, command.reason) == (arrival.stop, "regularity")
            and command.depart_at > self.engine.now
            and command.depart_at - command.hold_s + command.layover_s <= self.engine.now
            and command.vehicle != arrival.vehicle
        ]
        assert berths is None or len(holding) < berths, "kept a berth that another bus needs"

    def _check_caps(self, command):
        basis, published_at = command.basis, command.basis["published_at"]
        assert command.expires_at == command.depart_at + self.limits.expiry_s
        assert (command.action == "hold") == (command.depart_at > command.issued_at)
        kept = basis["keep_timetable"]
        assert kept == self.control.keep_timetable or self.control.keep_timetable is None
        excused = basis.get("limited_by") in EXCUSES or "ended_by" in basis
        if kept and not excused:
            assert command.depart_at >= published_at, "released early"
        earliest_at = published_at if kept else published_at - self.control.on_time_early_s
        published = self.engine.network.timetable.trips[command.trip].frequencies == ()
        windowed = published and self.control.keep_timetable is None
        if windowed and basis.get("limited_by") == "nearly_there":
            earliest_at, excused = published_at - self.control.on_time_early_s, "ended_by" in basis
        if windowed and not excused:
            assert command.depart_at >= earliest_at, "released before the on-time window"
        if "ended_by" in basis:
            assert command.action == "go", "a hold outlived the word that ended it"
        held_s, past_s = command.hold_s - command.layover_s, command.depart_at - published_at
        if kept or self.control.keep_timetable is None:
            held_s = min(held_s, command.depart_at - earliest_at)
        if command.action == "go" or held_s <= 0:
            return
        if command.reason == "transfer":
            orders = (logged.order for logged in self.engine.state.desk.log)
            protected = any(o.type == "protect" and o.trip == command.trip for o in orders)
            longest_s = self.limits.max_dispatcher_hold_s if protected else self.control.max_wait_s
            assert past_s <= longest_s
        elif command.reason == "dispatcher":
            assert held_s <= self.limits.max_dispatcher_hold_s + 1
        elif command.stop_sequence == 1 and self.control.max_hold_s == 120:
            assert held_s <= (300 if self.control.law == "adaptive" else 120)
        else:
            assert held_s <= self.control.max_hold_s

    def _check_place(self, command):
        """No hold where nobody boards, where standing is barred, or just short of the end."""
        trip = self.engine.network.timetable.trips[command.trip]
        at, held_s = command.stop_sequence - 1, command.hold_s - command.layover_s
        if held_s <= 1 or command.reason == "dispatcher":
            return
        assert trip.pattern.pickups[at], "held where nobody may board"
        if command.stop in self.stops and self.stops[command.stop].max_hold_s is not None:
            assert held_s <= self.stops[command.stop].max_hold_s + 1, "stood too long"
        early = command.depart_at <= command.basis["published_at"] - self.control.on_time_early_s
        if command.reason != "transfer" and not (self.control.keep_timetable or early):
            assert trip.arrivals[-1] - trip.departures[at] > 120, "held a minute from the end"

    def _check_budget(self, command):
        run = command.vehicle, command.trip, command.basis["published_at"] - self._offset_s(command)
        regular = command.action == "hold" and command.reason == "regularity"
        regular = regular and command.stop_sequence > 1
        self.spent[run][command.id] = (command.hold_s - command.layover_s) * regular
        if self.control.max_trip_hold_s is not None:
            holds = self.spent[run].values()
            assert sum(holds) <= self.control.max_trip_hold_s + len(holds), "over the trip's budget"

    def _offset_s(self, command):
        trip = self.engine.network.timetable.trips[command.trip]
        return trip.departures[self.engine.network.course(trip).leave[command.stop_sequence - 1]]

    def _check_revision(self, command):
        before = self.latest.get(command.id)
        assert command.revision > (before.revision if before else 0)
        shown = self.showing.get(command.vehicle)
        if shown is not None and shown.id == command.id and shown.depart_at <= command.issued_at:
            assert command.action == "go", "called back"


def _is_advised(engine, stop_event):
    journey = engine.schedule.journey(
        (stop_event.service_date.toordinal(), stop_event.trip, stop_event.start_s)
    )
    ends_here = engine.state.last_stop(journey) <= stop_event.index
    excluded = stop_event.vehicle in engine.state.desk.excluded
    return not ends_here and not excluded and engine.adviser.mode(stop_event.route) != "off"


def _check_state(engine):
    state = engine.state
    for vehicle, visit in state.visits.items():
        journey, command = engine.schedule.journey(visit.key), visit.command
        assert engine.adviser.mode(command.route) != "off", "advice on a route that is off"
        assert vehicle not in state.desk.excluded, "advice to a bus that is out of control"
        if command.depart_at > state.now and command.reason != "dispatcher":
            assert state.last_stop(journey) > visit.index, "held at the end of a short turn"
            assert state.runs[visit.key, vehicle].doubtful_until < visit.index, "held in doubt"
    moving = [run.vehicle for run in state.runs.values() if run.index >= 0 and not run.closed]
    assert len(moving) == len(set(moving)), "a vehicle is in two places"


@pytest.mark.parametrize("seed", SEEDS)
def test_no_sequence_of_inputs_breaks_a_safety_rule(seed):
    _, table, policy, inputs = chaos.day(seed)
    engine = Engine(table, policy)
    displays = Displays(engine, policy)
    for now, item in inputs:
        ticks = engine.advance(now)
        displays.hear(ticks.outputs, now)
        outcome = engine.handle(item, now)
        displays.hear(outcome.outputs, now)
        if isinstance(item, Event) and item.type == "arrival" and item.vehicle:
            due = [r for r in outcome.records if isinstance(r, StopEvent) and r.checkpoint]
            own = [o for o in outcome.outputs if type(o) is Command and o.vehicle == item.vehicle]
            if outcome.rejected is None and due and _is_advised(engine, due[0]):
                assert own, "an arrival went unanswered"
            if own and due and own[-1].stop == due[0].stop:
                displays.check_berths(due[0])
        _check_state(engine)
    displays.hear(engine.advance(now + 86_400).outputs, now + 86_400)
    state = engine.state
    assert not state.reviews
    assert displays.latest and not displays.showing
    left = [
        state.runs,
        state.vehicle_on,
        state.current,
        state.visits,
        state.holding,
        state.watchers,
    ]
    assert not any([*left, state.cancellations, state.predictions, state.flags, state.due])


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_restarts_and_extra_ticks_change_no_command(seed):
    rng, table, policy, inputs = chaos.day(seed)
    steady, shaken = Engine(table, policy), Engine(table, policy)
    for now, item in inputs:
        outputs = []
        if rng.random() < 0.3:
            outputs += shaken.advance(rng.uniform(now - 120, now)).outputs
        if rng.random() < 0.05:
            saved, shaken = shaken.snapshot(), Engine(table, policy)
            outputs += shaken.restore(saved).outputs
        assert outputs + shaken.handle(item, now).outputs == steady.handle(item, now).outputs


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_a_changed_timetable_never_strands_advice(seed):
    rng, table, policy, inputs = chaos.day(seed)
    engine, showing = Engine(table, policy), {}
    for now, item in [*inputs, (inputs[-1][0] + 86_400, inputs[0][1])]:
        outputs = []
        if rng.random() < 0.03:
            saved = engine.snapshot()
            routes = rng.choice([None, None, ["R", "G"]])
            engine = Engine(chaos.network(rng), chaos.policy(rng), only_routes=routes)
            outputs += engine.restore(saved).outputs
        for output in outputs + engine.handle(item, now).outputs:
            showing[output.vehicle] = isinstance(output, Command)
    assert showing and not any(showing.values())
    assert not engine.state.runs
