import json
from datetime import UTC, date, datetime

import pytest
from hypothesis import given, settings

from deploy.loopback.machine import data
from feeds.events import Event
from feeds.hfp import Hfp
from feeds.timetable import Stop
from tests.support.gtfs import write_config
from tests.support.realtime import damaged, logged
from tests.support.timetables import timetable, trip
from tests.support.warm import bushold

TABLE = timetable(
    [trip("day", "55", "9:30", "101 0, 102 5"), trip("night", "55", "24:10", "101 0, 102 5")],
    zone="Europe/Helsinki",
)
TOPIC = "/hfp/v2/journey/ongoing/dep/bus/0022/00042/55/1/Old Town (M)/09:30/102/4/60;24/19/73/44"
TIME = datetime(2025, 6, 4, 6, 30, 5, tzinfo=UTC).timestamp()


def message(kind, **changes):
    fields = {
        "dir": "1", "oper": 6, "veh": 42, "tst": "2025-06-04T06:30:05.000Z", "spd": 3.5,
        "lat": 60.17, "long": 24.93, "dl": None, "oday": "2025-06-04", "start": "09:30",
        "stop": 101, "route": "55",
    }  # fmt: skip
    return json.dumps({kind: fields | changes}).encode()


def parse(kind, topic=TOPIC, **changes):
    return Hfp(TABLE).parse(topic, message(kind, **changes))


def test_a_departure_is_from_the_payloads_stop_and_by_the_topics_operator():
    assert parse("DEP") == Event("departure", TIME, "22-42", "day", "101", None, date(2025, 6, 4))


def test_only_ars_is_an_arrival():
    kinds = ["DUE", "ARR", "ARS", "DOO", "PDE", "PAS", "VP"]
    assert [kind for kind in kinds if parse(kind).type != "position"] == ["ARS"]
    assert parse("ARS").type == "arrival"


def test_start_wraps_at_midnight():
    event = parse("ARS", start="00:10", tst="2025-06-04T21:10:00Z")
    assert (event.trip, event.service_date) == ("night", date(2025, 6, 4))


def test_a_variant_belongs_to_its_route_and_a_position_may_lack_a_fix():
    event = parse("VP", route="55 3", lat=None, long=None)
    assert (event.trip, event.lat, event.stop, event.at_stop) == ("day", None, "101", True)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"topic": TOPIC.replace("ongoing", "upcoming")}, "not_in_service"),
        ({"topic": "/hfp/v2/deadrun/ongoing/vp/bus/0022/00042"}, "not_in_service"),
        ({"topic": "/hfp/v2/journey"}, "malformed"),
        ({"dir": "2"}, "unknown_trip"),
        ({"start": None}, "missing_field"),
        ({"stop": None}, "missing_field"),
        ({"tst": "soon"}, "bad_time"),
        ({"oday": "9999-12-31"}, "malformed"),
    ],
)
def test_what_is_not_service_on_a_known_trip_is_counted(changes, reason):
    assert parse("ARS", **changes).reason == reason


@settings(max_examples=400)
@given(damaged(TOPIC.encode() + b"\n" + message("VP")))
def test_damage_brings_only_an_event_or_a_counted_rejection(line):
    topic, _, payload = line.partition(b"\n")
    item = Hfp(TABLE).parse(topic.decode(errors="replace"), payload)
    assert item.trip in TABLE.trips if isinstance(item, Event) else item.reason.isidentifier()


def test_every_real_capture_parses():
    captures = sorted(data("hfp").glob("*.dump"))
    assert captures
    for path in captures:
        found = logged(path, TABLE).rejected
        assert found.keys() <= {"unknown_trip", "not_in_service"}
        assert found.total() == len(path.read_bytes().splitlines())


def test_a_real_capture_is_matched_to_a_timetable(tmp_path):
    stops = [
        Stop("1342115", "", 60.24875, 24.95824),
        Stop("1353117", "", 60.25122, 24.96200),
        Stop("1342116", "", 60.24865, 24.95805),
        Stop("far", "", 60.17, 24.94),
    ]
    trips = [
        trip("in", "1064", "21:12", "far 0, 1342115 28, 1353117 29"),
        trip("out", "1064", "21:57", "1353117 0, 1342116 1, far 30", direction=1),
    ]
    config = write_config(tmp_path, timetable(trips, zone="Europe/Helsinki", stops=stops))
    capture, sent = data("hfp/serviceJourneyChangeSameStop.dump"), tmp_path / "commands.jsonl"
    done = bushold("replay", config, capture, "--json", "--commands", sent)
    events = json.loads(done.stdout)["events"]
    assert events["rejected"].keys() <= {"not_in_service", "duplicate", "out_of_order"}
    assert events["accepted"] > 0.7 * events["read"]
    [hold] = [c for c in map(json.loads, sent.read_text().splitlines()) if c["action"] == "hold"]
    assert (hold["vehicle"], hold["trip"], hold["stop"]) == ("18-679", "out", "1353117")
    assert hold["depart_at"] == "2023-10-29T19:57:00Z"
