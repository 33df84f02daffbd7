import random
import sqlite3

import pytest

from feeds.errors import InputError
from feeds.events import Event
from feeds.logs import order
from feeds.logs.order import Spool, sort_events
from tests.support.timetables import DAY, every, timetable

TABLE = timetable(every(600, "R", "08:00", 5, "A 0, B 5, C 10"))
START = TABLE.day_start(DAY)


def jumbled(seed):
    """With many ties, and a few times from other years."""
    draw = random.Random(seed)
    return [
        Event(
            draw.choice(["arrival", "departure", "position"]),
            START + 150 * draw.randrange(40) + draw.choice([0] * 500 + [-1e8, 1e8]),
            draw.choice(["1", "2", "é"]),
            f"R{draw.randrange(6)}",
            draw.choice("ABC"),
            service_date=draw.choice([None, DAY]),
            load=float(number),
        )
        for number in range(2000)
    ]


def spooled(events):
    spool = Spool(TABLE)
    for first in range(0, len(events), 70):
        spool.add(events[first : first + 70])
    return spool


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    monkeypatch.setattr(order, "MOST_IN_MEMORY", 100)


@pytest.mark.parametrize("seed", range(3))
def test_events_come_back_from_disk_just_as_if_sorted_in_memory(seed):
    events = jumbled(seed)
    spool = spooled(events)
    sort_events(events, TABLE)
    strays = [
        "future" if e.time > START else "too_old" for e in events if abs(e.time - START) > 1e7
    ]
    events = [event for event in events if abs(event.time - START) < 1e7]
    assert [rejection.reason for rejection in spool.drop_strays()] == strays != []
    assert spool.on_disk
    assert (list(spool), list(spool), len(spool)) == (events, events, len(events))


def test_with_no_room_to_write_the_cause_is_named(monkeypatch):
    small = sqlite3.connect("", isolation_level=None)
    small.execute("PRAGMA max_page_count = 4")
    monkeypatch.setattr(sqlite3, "connect", lambda *_, **__: small)
    with pytest.raises(InputError, match="set TMPDIR"):
        spooled(jumbled(0))
