"""The short cut for ordinary stops, against the same engine without it."""

import pytest

from controller.engine.core import Engine
from controller.engine.observe.wayside import Wayside
from tests.support import chaos


@pytest.mark.parametrize("seed", range(40))
def test_the_short_cut_changes_neither_outcomes_nor_state(seed, monkeypatch):
    _, table, policy, inputs = chaos.day(seed)
    few = policy.control.model_copy(update={"checkpoints": ("A", "X")})
    policy = policy.model_copy(update={"control": few})
    short, long = Engine(table, policy), Engine(table, policy)
    for trip in table.trips.values():
        long.network.course(trip).wayside.clear()
    taken, take = [], Wayside.take
    monkeypatch.setattr(Wayside, "take", lambda *given: taken.append(take(*given)) or taken[-1])
    for now, item in inputs:
        assert short.handle(item, now) == long.handle(item, now)
        assert short.state == long.state
    assert any(taken)
