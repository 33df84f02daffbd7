import json
from datetime import date
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from feeds.events import Event, Rejection
from feeds.native import Clock, event_message, parse_event, parse_line
from tests.support.spellings import damaged

ZONE = ZoneInfo("America/New_York")
MESSAGE = {
    "type": "arrival", "vehicle": "1862", "trip": "8308972", "stop": "2", "stop_sequence": 3,
    "time": "2024-08-11T05:56:08-04:00",
}  # fmt: skip
EVENT = Event("arrival", 1723370168, "1862", "8308972", "2", 3)
DAY = date(2024, 8, 11)


def parse(topic_vehicle=None, **changes):
    return parse_event(json.dumps(MESSAGE | changes).encode(), ZONE, topic_vehicle)


@pytest.mark.parametrize(
    ("changes", "fields"),
    [
        ({}, {}),
        ({"vehicle": 1862, "trip": 8308972.0, "stop": 2, "stop_sequence": "3.0"}, {}),
        ({"type": " Arrival", "vehicle": " 1862 ", "extra": {"a": [1, {"b": None}]}}, {}),
        ({"time": 1723370168000}, {}),
        ({"time": "2024-08-11 05:56:08"}, {}),
        ({"load": -1, "service_date": None}, {}),
        ({"stop": "007", "stop_sequence": None}, {"stop": "007", "stop_sequence": None}),
        ({"service_date": 20240811, "load": "36.0"}, {"service_date": DAY, "load": 36}),
        ({"service_date": "2024-08-11", "load": 36}, {"service_date": DAY, "load": 36}),
        ({"start_time": "25:41:04"}, {"start_s": 92464}),
    ],
)
def test_accepted_spellings(changes, fields):
    assert parse(**changes) == replace(EVENT, **fields)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"type": "lunch"}, "unknown_type"),
        ({"type": "clock"}, "unknown_type"),
        *(({name: None}, "missing_field") for name in ("type", "time", "vehicle", "trip")),
        ({"stop": " ", "stop_sequence": None}, "missing_field"),
        *(({"time": time}, "bad_time") for time in (0, True, "soon", 1e300, [])),
        ({"time": "2024-11-03T01:30:00"}, "ambiguous_time"),
        ({"time": float("nan")}, "malformed"),
        *(({"stop_sequence": value}, "malformed") for value in (-1, 1.5, True, 10**30)),
        ({"trip": {}}, "malformed"),
        ({"type": "position", "lat": 91, "lon": 0}, "malformed"),
        *(({"vehicle": name}, "bad_vehicle") for name in ("a/b", "+", "#", "a\0", "..", "v" * 129)),
        ({"extra": "x" * 70_000}, "oversized"),
        ({"extra": json.loads("[" * 40 + "]" * 40)}, "oversized"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_rejections(changes, reason):
    assert parse(**changes).reason == reason


def test_brackets_in_text_are_not_nesting():
    assert parse(extra="[{" * 100) == EVENT


def test_the_topic_names_the_vehicle():
    assert parse("1862") == parse("1862", vehicle=None) == EVENT
    assert parse("1863").reason == "vehicle_mismatch"


def test_a_clock_line():
    assert parse_line('{"type":"clock","time":1723370168,"speed":60}', ZONE) == Clock(
        1723370168, 60
    )


@pytest.mark.parametrize(
    "event",
    [
        replace(EVENT, time=1723370168.25, service_date=DAY, start_s=90_000, load=3.0),
        replace(EVENT, type="departure", added=True, route="7"),
        replace(EVENT, type="position", lat=42.3, lon=-71.1, speed_mps=0.0, at_stop=False),
        replace(EVENT, type="cancellation", vehicle="", skipped=True),
        replace(EVENT, type="prediction", expected_at=1723370468.0, delay_s=-5.0),
        Event("ack", EVENT.time, "1862", command="abc", cannot_hold=True),
    ],
    ids=lambda event: event.type,
)
def test_every_kind_of_event_survives_being_written_out(event):
    assert parse_event(json.dumps(event_message(event)), ZONE) == event


@given(damaged(json.dumps(MESSAGE | {"load": 4, "service_date": "2024-08-11"}).encode()))
def test_damaged_bytes_are_an_event_or_a_rejection(payload):
    assert isinstance(parse_event(payload, ZONE), Event | Rejection)


FIELDS = [*MESSAGE, "load", "service_date", "start_time", "lat", "lon", "speed", "id", "added"]
VALUES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just([[]])


@given(
    st.sampled_from(["arrival", "departure", "position", "cancellation", "ack"]),
    st.dictionaries(st.sampled_from(FIELDS), VALUES, max_size=2),
)
def test_the_quick_path_agrees_with_the_careful_one_on_any_values(kind, changes):
    message = MESSAGE | {"type": kind} | changes
    quick = parse_line(json.dumps(message), ZONE)
    # A list in an unknown field is harmless, but only the careful path takes it.
    careful = parse_line(json.dumps(message | {"extra": []}), ZONE)
    assert quick == careful


OPTIONAL = {
    "trip": st.sampled_from(["T", " ", ""]),
    "stop": st.sampled_from(["A", " "]),
    "route": st.sampled_from([" R", ""]),
    "direction": st.sampled_from([0, 1, 2]),
    "lat": st.sampled_from([45, -0.5, 91, None]),
    "lon": st.sampled_from([-70, 181]),
    "speed": st.sampled_from([0, 3.5, -1]),
    "at_stop": st.booleans(),
}


@given(st.fixed_dictionaries({"type": st.sampled_from(["position", "arrival"])}, optional=OPTIONAL))
def test_the_quick_decoder_agrees_with_the_careful_one(fields):
    message = {"vehicle": "1", "time": 1_749_038_400, **fields}
    careful = message | {"type": message["type"].upper()}
    assert parse_event(json.dumps(message), ZONE) == parse_event(json.dumps(careful), ZONE)


@pytest.mark.parametrize("flag", ["reinstated", "retimed", "deleted"])
def test_a_cancellation_reads_back_as_it_was_written(flag):
    event = Event("cancellation", 1_749_038_400, trip="T", **{flag: True})
    assert parse_event(json.dumps(event_message(event)), ZONE) == event


@pytest.mark.parametrize("flag", ["reinstated", "retimed", "deleted"])
def test_a_vendors_own_use_of_a_flags_name_spoils_nothing(flag):
    message = {"type": "cancellation", "trip": "T", "time": 1_749_038_400, flag: "2025-01-01"}
    assert parse_event(json.dumps(message), ZONE) == Event("cancellation", 1_749_038_400, trip="T")


@pytest.mark.parametrize(("given", "read"), [(4, 4), ("4", 4), (0, 0), (-1, None), ({}, None)])
def test_counted_riders_are_read_and_never_spoil_the_event(given, read):
    message = {"type": "departure", "time": 1749038340, "vehicle": "1", "trip": "T", "stop": "A"}
    event = parse_event(json.dumps(message | {"boardings": given, "alightings": 2}), ZONE)
    assert (event.boardings, event.alightings) == (read, 2)
