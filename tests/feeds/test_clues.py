"""Every reader passes on what may lead to a trip that is not named."""

import json
from datetime import date

import pytest

from feeds.events import Event
from feeds.logs.config import LogSettings
from feeds.logs.reader import read_logs
from feeds.native import event_message, parse_event
from feeds.sources.config import Source
from feeds.sources.mapped import MappedJson
from tests.support.realtime import RealtimeFeed, bus, poll
from tests.support.timetables import DAY, timetable, trip

TABLE = timetable([trip("T", "R", "8:00", "A 0, B 10")])
EIGHT = TABLE.day_start(DAY) + 8 * 3600


def clues(event):
    return event.trip, event.route, event.block, event.direction, event.sign, event.start_s


@pytest.mark.parametrize(
    "fields",
    [
        {"block": "7"},
        {"sign": "4631"},
        {"route": "R", "direction": 1},
        {"trip": "old", "route": "R", "direction": 0},
        {"trip": "old", "route": "R", "start_s": 28_800, "service_date": date(2025, 6, 4)},
    ],
)
def test_a_native_event_keeps_its_clues(fields):
    event = Event("arrival", EIGHT, "1", stop="A", **fields)
    assert parse_event(json.dumps(event_message(event)), TABLE.zone) == event


def test_a_mapped_source_keeps_them():
    source = Source(format="json", topic="{route}/{vehicle}", type="position", fields={"sign": "d"})
    payload = json.dumps({"time": EIGHT, "lat": 1, "lon": 2, "d": 46, "direction": "north"})
    [event] = MappedJson(source, TABLE.zone).parse("R/1", payload)
    assert clues(event) == ("", "R", "", None, "46", None)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("block_id", "7", ("", "", "7", None, "", None)),
        ("route_id,direction_id", "R,1.0", ("", "R", "", 1, "", None)),
        ("dsc,actual_trip_id", "4631,T", ("", "", "", None, "4631", None)),
        ("assignmentId,assignmentType", "A-3,BLOCK_ID", ("", "", "A-3", None, "", None)),
        ("assignmentId,assignmentType", "T,TRIP_ID", ("T", "", "", None, "", None)),
        ("trip_id,route_id,start_time", "old,R,8:00", ("old", "R", "", None, "", 28_800)),
    ],
)
def test_a_csv_log_keeps_them(tmp_path, header, cells, expected):
    path = tmp_path / "log.csv"
    path.write_text(f"vid,dt,lat,lon,{header}\n1,2025-06-04 08:00:00,1,2,{cells}\n")
    [event] = read_logs([path], TABLE, LogSettings()).events
    assert clues(event) == expected


@pytest.mark.parametrize(
    ("descriptor", "expected"),
    [
        ({"route_id": "R"}, ("", "R", "", None, "", None)),
        ({"route_id": "R", "start_time": "08:00:00"}, ("T", "", "", None, "", None)),
        ({"route_id": "R", "start_time": "08:05:00"}, ("", "R", "", None, "", 29_100)),
        ({"trip_id": "old", "route_id": "R", "direction_id": 0}, ("old", "R", "", 0, "", None)),
    ],
)
def test_a_realtime_position_keeps_them(descriptor, expected):
    [event] = RealtimeFeed(TABLE).parse(poll(EIGHT, [bus(descriptor, EIGHT)]))
    assert clues(event) == expected
