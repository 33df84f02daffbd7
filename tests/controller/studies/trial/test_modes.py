"""The engine following a trial's calendar."""

from itertools import count

import pytest

from controller.engine.messages import Clear, Command
from tests.support.timetables import DAY, Desk, every
from tests.support.trials import periods

SEED = next(seed for seed in count() if periods(seed=seed)[0].mode == "live")
TRIAL = {"start": DAY, "days": 14, "split_at": "09:00", "seed": SEED, "routes": ["R"]}
STOPS = "A 0, B 10, C 20, D 30"


def desk():
    trips = [*every(1800, "R", "07:52", 5, STOPS), *every(1800, "Q", "07:52", 5, STOPS)]
    return Desk(trips, trial=TRIAL, control={"law": "timetable"})


def test_a_route_is_live_and_then_in_shadow_while_others_keep_their_mode():
    there = desk()
    assert not there.arrive("R0", "B", "08:01").shadow
    assert there.arrive("R3", "B", "09:31").shadow
    assert not there.arrive("Q3", "B", "09:31").shadow


@pytest.mark.parametrize("step_s", [1, 600])
def test_a_standing_hold_is_withdrawn_at_the_switch_however_time_is_told(step_s):
    there = desk()
    assert there.arrive("R2", "B", "08:58").depart_at > there.at("09:00")
    for time in range(there.at("08:58"), there.at("09:10"), step_s):
        there.advance(time)
    ends = [(o.cause, o.time, o.shadow) for o in there.outputs if type(o) is Clear]
    assert ends == [("withdrawn", there.at("09:00"), False)]
    assert not any(o.shadow for o in there.outputs if type(o) is Command)


def test_an_order_wins_until_the_route_is_resumed_and_then_the_calendar_goes_on():
    there = desk()
    there.order("shadow", "07:59")
    assert there.arrive("R0", "B", "08:01").shadow
    there.order("resume", "08:10", route="R")
    assert not there.arrive("R1", "B", "08:31").shadow
    assert there.arrive("Q1", "B", "08:31").shadow
    assert there.arrive("R3", "B", "09:31").shadow
