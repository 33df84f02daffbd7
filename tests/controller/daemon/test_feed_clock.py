import pytest

from controller.daemon import feed_clock
from controller.daemon.feed_clock import FeedClock
from controller.store.journal.entries import Restart, Tick
from feeds.events import Event, Rejection
from tests.support.timetables import Desk, every

DAY_S = 86_400
DESK = Desk(every(600, "R", "08:00", 30, "A 0, B 10, C 20"))
EIGHT = DESK.at("08:00")


def arrival(after_s, trip="R0"):
    return Event("arrival", EIGHT + after_s, f"bus-{trip}", trip, "A")


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(feed_clock, "WAIT_S", 0)
    started = FeedClock(0, lambda: DESK.engine)
    assert started.hear(arrival(0)) == [(EIGHT, arrival(0))]
    return started


def test_a_first_event_that_fits_no_trip_sets_no_clock_and_is_told_why():
    clock = FeedClock(0, lambda: DESK.engine)
    for event, reason in ((arrival(0, "X"), "unknown_trip"), (arrival(30_000), "off_schedule")):
        assert clock.hear(event)[0][1].reason == reason
    assert clock.time == 0


@pytest.mark.parametrize("wrong_s", [300, 1800, DAY_S, 365 * DAY_S, -365 * DAY_S])
def test_one_wrong_timestamp_moves_nothing(clock, wrong_s):
    steps = clock.hear(arrival(wrong_s, "R1")) + clock.hear(arrival(5, "R2"))
    assert [now for now, _ in steps] == [EIGHT, EIGHT + 5]


def test_a_gap_that_the_next_event_bears_out_is_crossed(clock):
    later, next_one = arrival(3000, "R5"), arrival(3010, "R4")
    assert clock.hear(later) == []
    assert clock.hear(next_one) == [(later.time, later), (next_one.time, next_one)]


def test_a_lone_event_may_jump_minutes_but_a_day_takes_two(clock):
    clock.hear(arrival(600, "R1"))
    assert clock.overdue() == [(EIGHT + 600, arrival(600, "R1"))]
    clock.hear(arrival(DAY_S))
    assert clock.overdue() == [(EIGHT + 600, Rejection("future", "85800 s ahead"))]
    assert clock.hear(arrival(DAY_S + 600, "R1"))[0][0] == EIGHT + DAY_S + 600


def test_a_wrong_first_timestamp_is_outvoted(clock):
    first, second = arrival(-7 * DAY_S), arrival(-7 * DAY_S + 20, "R1")
    steps = clock.hear(first) + clock.hear(second)
    assert steps == [(first.time, Restart()), (first.time, first), (second.time, second)]


def test_clock_messages_govern_once_one_has_come(clock):
    assert clock.set(EIGHT + 30, 60, False) == [(EIGHT + 30, Tick())]
    assert clock.hear(arrival(50)) == [(EIGHT + 30, arrival(50))]
    assert clock.set(EIGHT, 60, False) == []
    assert clock.set(EIGHT, 60, True) == [(EIGHT, Restart())]
    assert EIGHT <= clock.now() <= EIGHT + 60


def test_a_bus_that_names_only_its_route_sets_the_clock():
    event = Event("arrival", EIGHT, "bus", stop="A", route="R")
    assert FeedClock(0, lambda: DESK.engine).hear(event) == [(EIGHT, event)]
