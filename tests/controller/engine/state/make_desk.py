"""How b94a803-desk.msgpack was made. In a checkout of that release:

    PYTHONPATH=. python make_desk.py FILE

It has the journal's entries for one of every kind of order, and a snapshot from after them.
"""

import sys
from pathlib import Path

import msgspec

from controller.engine.messages import Action
from feeds.events import Event
from tests.support.timetables import Desk, every, trip

TRIPS = [
    *every(1800, "R", "08:00", 5, "A 0, B 10, H 20, D 30, E 40"),
    trip("F", "7", "07:50", "X 0, Y 10, H 28"),
    trip("S0", "S", "08:00", "P 0, Q 10"),
]
desk, entries = Desk(TRIPS, transfers=[{"stop": "H", "to_route": "R"}]), []


def take(item):
    entries.append((float(desk.at("08:05") + len(entries)), item))
    outcome = desk.engine.handle(item, entries[-1][0])
    assert outcome.rejected is None, (item, outcome.rejected)
    return outcome.logged and outcome.logged.order.id


def order(kind, **fields):
    return take(Action(kind, "ana", **fields))


take(Event("departure", desk.at("08:05"), "1", "R0", "A"))
take(Event("departure", desk.at("08:05"), "2", "F", "Y"))
take(Event("cancellation", desk.at("08:05"), trip="R4"))
order("shadow")
order("resume", route="R")
order("pause", route="S")
order("hold", vehicle="1", seconds=90.0)
order("exclude", vehicle="2")
order("assign", vehicle="3", trip="R1")
order("read", vehicle="1", id=order("message", vehicle="1", text="Call in"))
order("turn_short", trip="R1", stop="D")
order("cancel", trip="R2")
order("cancel", trip="R3")
order("restore", trip="R3")
order("protect", trip="R0", feeder="F")
order("reopen", id=order("close", stops=("D",), seconds=3600.0))
order("close", stops=("B",), route="R", seconds=1800.0)
order("erase", id=order("note", text="Old news"))
order("note", text="Lift broken at H")
order("take", id="a", text="Bus 2 is silent", route="7", alerts=("a",))
made = {"snapshot": desk.engine.snapshot(), "entries": msgspec.json.encode(entries)}
Path(sys.argv[1]).write_bytes(msgspec.msgpack.encode(made))
