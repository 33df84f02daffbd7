import pytest

from controller.engine.decide.ease_off import ease_off
from tests.support.timetables import Desk, every


def advice(desk, vehicle="bus-R1"):
    engine = desk.engine
    return ease_off(engine.schedule, engine.state, engine.forecaster, vehicle)


def left_b(ahead_late_s, own_late_s=0, **control):
    desk = Desk(every(480, "R", "08:00", 8, "A 0, B 10, C 20, D 35, E 50"), control=control)
    desk.depart("R0", "B", desk.at("08:10") + ahead_late_s)
    desk.depart("R2", "A", "08:16")
    desk.depart("R1", "B", desk.at("08:18") + own_late_s)
    return desk


def test_a_bus_closing_on_the_one_ahead_is_told_to_ease_off_gently():
    desk = left_b(330)
    before = desk.engine.snapshot()
    told = advice(desk)
    assert told.stop == "C" and 30 <= told.lose_s <= 90 and told.gap_ahead_s < 200
    assert desk.engine.snapshot() == before


def test_the_advice_fades_as_the_checkpoint_nears():
    desk = left_b(330)
    desk.advance("08:25")
    assert advice(desk).lose_s == 20
    desk.advance("08:27:30")
    assert advice(desk) is None


@pytest.mark.parametrize("own_late_s", [0, 240])
def test_a_punctual_or_a_late_bus_is_told_nothing(own_late_s):
    assert advice(left_b(0, own_late_s)) is None


@pytest.mark.parametrize("control", [{"law": "even"}, {"max_trip_hold_s": 0}])
def test_nor_is_one_that_the_plan_would_not_hold(control):
    assert advice(left_b(330, **control)) is None


def test_nor_one_at_a_checkpoint_or_unknown():
    desk = left_b(330)
    desk.arrive("R1", "C", "08:28")
    assert advice(desk) is None and advice(desk, "nobody") is None
