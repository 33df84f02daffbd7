"""Each kind of order, by what drivers are then told."""

import pytest

from controller.engine.messages import Clear
from feeds.events import Event
from feeds.timetable import Frequency
from tests.support.timetables import Desk, every, trip

STOPS = "A 0, B 10, C 20, D 30, E 40"
ON_TIME = {"law": "off", "keep_timetable": True}


@pytest.fixture
def desk():
    trips = [*every(1800, "R", "08:00", 4, STOPS), trip("S0", "S", "08:00", "X 0, C 15, Y 30")]
    return Desk(trips, control=ON_TIME)


@pytest.fixture
def hub():
    """R0 leaves H at 08:10, and feeder F, due at 08:08, is `late` minutes late."""

    def make(late):
        feeder = trip("F", "7", "07:40", "X 0, Y 10, H 28")
        rule = {"stop": "H", "to_route": "R", "riders": 6, "max_wait_s": 300}
        desk = Desk([*every(1800, "R", "08:00", 2, "A 0, H 10, C 20"), feeder], transfers=[rule])
        desk.depart("F", "Y", desk.at("07:50") + late * 60)
        return desk

    return make


def skipped(desk):
    cancellations = desk.engine.state.cancellations
    return {key[1]: sorted(each.skipped) for key, each in cancellations.items() if each.skipped}


def test_a_bus_out_of_control_loses_its_hold_and_gets_none_until_it_is_back(desk):
    held = desk.arrive("R0", "B", "08:07")
    (cleared,) = desk.order("exclude", "08:07:30", vehicle="bus-R0").outputs
    assert (type(cleared), cleared.id) == (Clear, held.id)
    assert desk.order("hold", "08:08", vehicle="bus-R0", seconds=60).rejected == "excluded"
    assert desk.arrive("R0", "C", "08:17") is None
    desk.order("include", "08:18", vehicle="bus-R0")
    assert desk.arrive("R0", "D", "08:27").depart_at == desk.at("08:30")


def test_a_trip_turned_short_is_not_held_at_its_new_end_until_it_is_restored(desk):
    desk.depart("R0", "B", "08:10")
    assert desk.order("turn_short", "08:11", trip="R0", stop="B").rejected == "already_passed"
    assert desk.order("turn_short", "08:11", trip="R0", stop="E").rejected == "not_midway"
    assert desk.order("turn_short", "08:11", trip="R0", stop_sequence=3).logged.order.stop == "C"
    assert desk.arrive("R0", "C", "08:17") is None
    desk.order("restore", "08:18", trip="R0")
    assert desk.arrive("R0", "D", "08:27").action == "hold"


def test_a_closed_stop_ends_the_hold_there_and_is_skipped_by_those_due_meanwhile(desk):
    held = desk.arrive("R0", "C", "08:17")
    outcome = desk.order("close", "08:18", stops=("C",), seconds=2400, route="R")
    assert [(type(output), output.id) for output in outcome.outputs] == [(Clear, held.id)]
    assert skipped(desk) == {"R0": [2], "R1": [2]}
    desk.depart("R1", "B", "08:55")
    desk.advance("08:58")
    assert skipped(desk) == {}
    assert desk.send("arrival", "R1", "C", "09:05").outputs[-1].action == "go"


@pytest.mark.parametrize("closed_first", [False, True])
def test_an_early_bus_skips_a_stop_that_it_would_reach_before_it_reopens(desk, closed_first):
    steps = [
        lambda: desk.depart("R0", "B", "08:04"),
        lambda: desk.order("close", "08:04", stops=("C",), seconds=840, route="R"),
    ]
    for step in steps[:: -1 if closed_first else 1]:
        step()
    desk.advance("08:05")
    assert skipped(desk) == {"R0": [2]}


def test_reopening_leaves_what_another_closure_or_a_feed_has_closed(desk):
    desk.send("cancellation", "R0", "B", "07:58", skipped=True)
    stretch = desk.order("close", "08:00", stops=("B", "C", "D"), seconds=1800).logged.id
    assert skipped(desk) == {"R0": [1, 2, 3], "S0": [1]}
    desk.order("close", "08:01", stops=("D",), seconds=1800)
    desk.order("reopen", "08:02", id=stretch)
    assert skipped(desk) == {"R0": [1, 3]}
    assert desk.order("reopen", "08:03", id=stretch).rejected == "not_standing"


def test_a_trip_restored_during_a_closure_still_skips_the_stop(desk):
    desk.order("cancel", "07:50", trip="R0")
    desk.order("close", "07:51", stops=("B",), seconds=1800)
    desk.order("restore", "07:52", trip="R0")
    assert skipped(desk) == {"R0": [1]}


def test_a_run_with_no_published_start_skips_a_stop_closed_before_it_set_out():
    loop = trip("L", "L", "08:00", STOPS, frequencies=(Frequency(28_800, 36_000, 600),))
    desk = Desk([loop])
    desk.order("close", "08:00", stops=("C",), seconds=3600)
    desk.depart("L", "A", "08:13", start_s=29_580)
    desk.advance("08:14")
    assert skipped(desk) == {"L": [2]}


def test_a_protected_connection_is_waited_for_beyond_its_usual_limit(hub):
    assert hub(12).arrive("R0", "H", "08:10").action == "go"
    desk = hub(12)
    assert desk.order("protect", "08:05", trip="R0", feeder="F").logged.order.stop == "H"
    command = desk.arrive("R0", "H", "08:10")
    assert command.reason == "transfer"
    assert desk.at("08:18") <= command.depart_at <= desk.at("08:25")
    assert desk.order("reset", "08:11", trip="R0", feeder="F").outputs[-1].action == "go"
    assert desk.order("protect", "08:12", trip="R0", feeder="F").rejected == "told_to_go"


def test_dropping_a_connection_ends_the_wait_at_once(hub):
    desk = hub(4)
    assert desk.arrive("R0", "H", "08:10").reason == "transfer"
    assert desk.order("drop", "08:10:10", trip="R0", feeder="R1").rejected == "no_connection"
    outcome = desk.order("drop", "08:10:10", trip="R0", feeder="F")
    assert outcome.outputs[-1].action == "go"
    assert [(record.state, record.why) for record in outcome.records] == [("given_up", "dropped")]


def test_the_reason_for_declining_may_follow_but_only_from_that_bus(desk):
    held = desk.arrive("R0", "B", "08:07")

    def answer(vehicle, time, why=""):
        event = Event("ack", desk.at(time), vehicle, command=held.id, cannot_hold=True, why=why)
        return desk.engine.handle(event, event.time).rejected

    assert answer("bus-R0", "08:08") is None
    desk.depart("R0", "B", "08:08:05")
    assert answer("other", "08:08:10", "full") == "unknown_command"
    assert answer("bus-R0", "08:08:10", "unsafe") is None
    (declined,) = desk.engine.state.desk.declined.values()
    assert (declined.left_s, declined.why) == (120, "unsafe")


def test_only_its_own_vehicle_gives_a_receipt_and_unread_messages_are_bounded(desk):
    sent = [desk.order("message", "08:00", vehicle="7", text=f"No. {n}") for n in range(6)]
    assert [outcome.rejected for outcome in sent] == [*[None] * 5, "too_many_unread"]
    first = sent[0].logged.id
    assert desk.order("read", "08:01", vehicle="8", id=first).rejected == "not_standing"
    desk.order("read", "08:02", vehicle="7", id=first)
    assert desk.engine.state.desk.messages["7"][0].read_at == desk.at("08:02")


def test_the_desk_is_whole_in_a_snapshot_and_a_day_later_only_standing_orders_remain(hub):
    desk = hub(4)
    desk.order("note", "08:00", text="Lift broken at H")
    desk.order("exclude", "08:00", vehicle="bus-F")
    desk.order("protect", "08:00", trip="R0", feeder="F")
    desk.order("close", "08:00", stops=("C",), seconds=3600)
    desk.order("message", "08:00", vehicle="7", text="Call in")
    desk.order("take", "08:00", alerts=("a",))
    assert desk.order("take", "08:00", alerts=("a",)).rejected == "already_taken"
    again = hub(4).engine
    again.restore(desk.engine.snapshot())
    kept = desk.engine.state.desk
    assert again.state.desk == kept and len(kept.log) == 6
    desk.depart("R1", "A", "56:30")
    desk.order("resume", "57:00")
    assert [len(part) for part in (kept.notes, kept.excluded, kept.log)] == [1, 1, 1]
    assert not (kept.changes or kept.messages or kept.taken)
