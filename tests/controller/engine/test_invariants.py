"""A seeded fault simulation. The seed is in the test's name; BUSHOLD_SEEDS=5000 runs more."""

import os

import pytest

from controller.engine.core import Engine
from controller.engine.messages import Clear, Command, Passing
from feeds.events import Event
from tests.support import chaos

SEEDS = range(int(os.environ.get("BUSHOLD_SEEDS", 120)))


class Displays:
    """What drivers see, checked against the safety rules as it changes."""

    def __init__(self, policy):
        self.control, self.limits = policy.control, policy.limits
        self.showing, self.latest = {}, {}

    def hear(self, outputs, now):
        for output in outputs:
            if isinstance(output, Clear):
                assert self.showing.pop(output.vehicle).id == output.id
            else:
                self._check_caps(output)
                self._check_revision(output)
                self.showing[output.vehicle] = self.latest[output.id] = output
        for command in self.showing.values():
            assert now < command.expires_at + 60, "advice outlived its expiry"

    def _check_caps(self, command):
        basis, published_at = command.basis, command.basis["published_at"]
        assert command.expires_at == command.depart_at + self.limits.expiry_s
        assert (command.action == "hold") == (command.depart_at > command.issued_at)
        kept = basis["keep_timetable"]
        assert kept == self.control.keep_timetable or self.control.keep_timetable is None
        if kept:
            assert command.depart_at >= published_at, "released early"
        if command.action == "go" or command.depart_at == published_at:
            return
        past_s = command.depart_at - published_at
        held_s = min(command.hold_s - command.layover_s, past_s if kept else command.hold_s)
        if command.reason == "transfer":
            assert past_s <= self.control.max_wait_s
        elif command.reason == "dispatcher":
            assert held_s <= self.limits.max_dispatcher_hold_s + 1
        else:
            assert held_s <= self.control.max_hold_s

    def _check_revision(self, command):
        before = self.latest.get(command.id)
        assert command.revision > (before.revision if before else 0)
        shown = self.showing.get(command.vehicle)
        if shown is not None and shown.id == command.id and shown.depart_at <= command.issued_at:
            assert command.action == "go", "called back"


@pytest.mark.parametrize("seed", SEEDS)
def test_no_sequence_of_inputs_breaks_a_safety_rule(seed):
    _, table, policy, inputs = chaos.day(seed)
    engine, displays = Engine(table, policy), Displays(policy)
    for now, item in inputs:
        ticks = engine.advance(now)
        displays.hear(ticks.outputs, now)
        outcome = engine.handle(item, now)
        displays.hear(outcome.outputs, now)
        if isinstance(item, Event) and item.type == "arrival" and item.vehicle:
            due = [r for r in outcome.records if isinstance(r, Passing) and r.checkpoint]
            own = [o for o in outcome.outputs if type(o) is Command and o.vehicle == item.vehicle]
            assert bool(own) == (outcome.rejected is None and bool(due))
    displays.hear(engine.advance(now + 86_400).outputs, now + 86_400)
    state = engine.state
    assert displays.latest and not displays.showing
    left = [
        state.runs,
        state.vehicle_on,
        state.current,
        state.visits,
        state.holding,
        state.watchers,
    ]
    assert not any(
        [*left, state.cancellations, state.predictions, state.flags, state.promised, state.due]
    )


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
