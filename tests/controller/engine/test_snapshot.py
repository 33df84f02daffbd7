import msgspec
import pytest

from controller.engine.state.snapshot import SnapshotError
from tests.support.timetables import Desk, every, trip

STOPS = "A 0, B 5-9, C 14"


def moved_to(trips, **policy):
    old = Desk(every(1800, "R", "08:00", 3, STOPS))
    hold = old.arrive("R0", "B", "08:05")
    new = Desk(trips, **policy)
    return new, hold, new.engine.restore(old.engine.snapshot())


def test_a_hold_follows_a_retimed_trip_under_the_same_id():
    desk, hold, _ = moved_to(every(1800, "R", "08:02", 3, STOPS))
    (revised,) = desk.advance("08:06").outputs
    assert (revised.id, revised.revision, revised.depart_at) == (hold.id, 2, desk.at("08:11"))


def test_a_hold_on_a_trip_that_is_gone_stands_until_it_expires():
    desk, hold, outcome = moved_to([trip("renamed", "R", "08:00", STOPS)])
    assert outcome.outputs == desk.advance("08:10").outputs == []
    assert [(o.id, o.cause) for o in desk.advance("08:12").outputs] == [(hold.id, "expired")]


def test_a_change_to_shadow_mode_withdraws_live_advice():
    _, hold, outcome = moved_to(every(1800, "R", "08:00", 3, STOPS), control={"mode": "shadow"})
    assert [(o.id, o.cause) for o in outcome.outputs] == [(hold.id, "withdrawn")]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\xc1junk", "damaged"),
        (msgspec.msgpack.encode({"version": 99, "state": {}, "stops": []}), "later bushold"),
    ],
)
def test_an_unreadable_snapshot_is_refused(data, cause):
    with pytest.raises(SnapshotError, match=cause):
        Desk(every(1800, "R", "08:00", 3, STOPS)).engine.restore(data)
