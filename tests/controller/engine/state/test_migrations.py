"""Orders that 0.2.0 really stored: see make_desk.py."""

from pathlib import Path

import msgspec
import pytest

from controller.store.journal.entries import decode_entries
from tests.support.timetables import every, trip
from tests.support.watched import Watched

STORED = msgspec.msgpack.decode(Path(__file__).with_name("b94a803-desk.msgpack").read_bytes())
TRIPS = [
    *every(1800, "R", "08:00", 5, "A 0, B 10, H 20, D 30, E 40"),
    trip("F", "7", "07:50", "X 0, Y 10, H 28"),
    trip("S0", "S", "08:00", "P 0, Q 10"),
]


def changed(desk):
    dropped = desk.engine.state.cancellations
    return {key[1]: (each.from_index, each.skipped) for key, each in dropped.items()}


@pytest.mark.parametrize("source", ["snapshot", "entries"])
def test_every_order_opens_in_force_and_can_be_undone(source):
    desk = Watched(TRIPS, transfers=[{"stop": "H", "to_route": "R"}])
    engine = desk.engine
    if source == "snapshot":
        engine.restore(STORED[source])
    for now, item in decode_entries(STORED[source]) if source == "entries" else ():
        assert engine.handle(item, now).rejected is None
    engine.restore(engine.snapshot())
    shift = desk.handover("08:06")
    assert {(order.by, order.status) for order in shift.standing} == {("ana", "in_force")}
    assert {order.text for order in shift.standing} == {
        "Shadow for all routes except route R (On), route S (Off)",
        "Off for route S",
        "Bus 1 is to hold for 1.5 min at its next checkpoint",
        "Bus 2 is out of control",
        "Turned the 08:30 to E on route R short at D",
        "Cancelled trip R2, the 09:00 to E on route R",
        "Protected the connection from route 7 to the 08:00 to E on route R, at H",
        "B closed for route R, until 08:35",
    }
    assert [note.text for note in shift.notes] == ["Lift broken at H"]
    assert [bool(message.read_at) for message in shift.messages] == [True]
    log = [order.text for order in desk.log("08:06")]
    assert len(log) == 19 and {"Reopened D for all routes", "Erased the note: Old news"} < set(log)
    assert changed(desk) == {"R0": (None, [1]), "R1": (4, []), "R2": (0, []), "R4": (0, [])}
    assert [choice.longest_wait_s for (choice,) in engine.state.desk.choices.values()] == [900]
    for order in shift.standing:
        assert desk.order("undo", "08:06", id=order.undo["id"]).rejected is None
    assert (changed(desk), engine.state.desk.choices) == ({"R4": (0, [])}, {})


def test_a_journal_opens_with_orders_that_the_api_would_now_refuse():
    desk = Watched(TRIPS)
    entries = b"""[[1749038700, {"kind": "action", "type": "extend", "by": "ana"}], [1749038700,
        {"kind": "action", "type": "assign", "by": "x", "vehicle": "1",
         "trip": "R0", "block": "b"}]]"""
    outcomes = [desk.engine.handle(item, now) for now, item in decode_entries(entries)]
    assert [outcome.rejected for outcome in outcomes] == ["not_standing", None]
