import gzip
import json
import shutil

import pytest
from google.protobuf import json_format
from google.transit import gtfs_realtime_pb2 as gtfs
from hypothesis import given

from deploy.loopback.machine import data
from feeds.events import Event
from tests.support.realtime import RealtimeFeed, bus, damaged, logged, poll
from tests.support.roads import STOPS, Road, mapped
from tests.support.timetables import DAY, trip
from tests.support.warm import bushold

TABLE = mapped([trip("100", "R", "8:00", STOPS)])
EIGHT = TABLE.day_start(DAY) + 8 * 3600
UPDATE = {
    "trip": {"trip_id": "100"},
    "stop_time_update": [{"stop_id": "C", "arrival": {"delay": 9}}],
}
BINARY = poll(EIGHT, [bus("100", EIGHT, stop_id="A", current_status="STOPPED_AT")], [UPDATE])
MESSAGE = gtfs.FeedMessage.FromString(BINARY)
CAMEL = json_format.MessageToJson(MESSAGE)


def parse(payload):
    return RealtimeFeed(TABLE).parse(payload)


@pytest.mark.parametrize(
    "payload",
    [
        CAMEL.encode(),
        CAMEL.encode("utf-16"),
        CAMEL.replace('"100"', "100").replace("tripId", "TripId").encode("utf-8-sig"),
        json_format.MessageToJson(MESSAGE, True, use_integers_for_enums=True).encode(),
        CAMEL.replace("stopTimeUpdate", "StopTimeUpdates").encode(),
        f'{{"status": "OK", "response": {CAMEL}}}'.encode(),
        CAMEL.replace(
            f'"{EIGHT:.0f}"', f'{{"low": {EIGHT:.0f}, "high": 0, "unsigned": true}}'
        ).encode(),
        CAMEL.replace('"stopId": "A"', '"stopId": "A", "occupancyPercentage": -1').encode(),
        gzip.compress(gzip.compress(CAMEL.encode(), mtime=0), mtime=0),
    ],
    ids=["camel", "utf-16", "loose", "snake", "plural", "wrapped", "long", "unknown", "twice"],
)
def test_json_reads_as_protobuf_does(payload):
    assert parse(payload) == parse(BINARY)
    assert [event.type for event in parse(payload)] == ["position", "update"]


def test_a_bad_entity_spoils_no_other():
    message = json.loads(CAMEL)
    message["entity"][1]["tripUpdate"]["trip"]["scheduleRelationship"] = "PERHAPS"
    refused, position = parse(json.dumps(message).encode())
    assert (refused.reason, position.type) == ("malformed", "position")
    assert "'PERHAPS'" in refused.detail


def test_an_entity_with_nothing_known_in_it_is_counted():
    refused, _ = parse(CAMEL.replace("tripUpdate", "journey").encode())
    assert "no vehicle, trip_update or alert, only ['journey']" in refused.detail


@pytest.mark.parametrize("depth", [40, 100_000])
def test_deep_nesting_is_refused(depth):
    [refused] = parse(b'{"header": {}, "x": ' + b"[" * depth + b"]" * depth + b"}")
    assert refused.reason == "oversized"


def test_a_log_may_have_one_poll_to_a_line(tmp_path):
    polls = [gtfs.FeedMessage.FromString(poll(t, [bus("100", t)])) for t in (EIGHT, EIGHT + 9)]
    (tmp_path / "log").write_text(
        "\n".join(json_format.MessageToJson(m, indent=None) for m in polls)
    )
    assert [event.time for event in logged(tmp_path / "log", TABLE).events] == [EIGHT, EIGHT + 9]


@given(damaged(CAMEL.replace(" ", "").encode()))
def test_damage_brings_only_events_and_counted_rejections(payload):
    assert all(isinstance(item, Event) or item.reason.isidentifier() for item in parse(payload))


def test_occupancy_becomes_a_load_but_empty_only_once_the_bus_has_shown_that_it_counts():
    feed, stated = (
        RealtimeFeed(TABLE, capacity=80),
        [
            {"occupancy_status": "EMPTY"},
            {"occupancy_status": "STANDING_ROOM_ONLY"},
            {"occupancy_status": "FULL", "occupancy_percentage": 110},
            {"occupancy_status": "NO_DATA_AVAILABLE"},
            {"occupancy_status": "EMPTY"},
        ],
    )
    reports = [bus("100", EIGHT + n, **fields) for n, fields in enumerate(stated)]
    road, loads = Road(TABLE), []
    for event in feed.parse(poll(EIGHT + 9, reports)):
        road.engine.handle(event, event.time)
        loads += [(run.load, run.full) for run in road.engine.state.runs.values()]
    assert loads == [(None, False), (60, False), (88, True), (88, True), (0, False)]


def test_seattle_replays_the_same_as_json_and_as_protobuf(tmp_path):
    shutil.copy(data("seattle/gtfs.zip"), tmp_path)
    config = tmp_path / "bushold.toml"
    config.write_text('[timetable]\ngtfs = "gtfs.zip"\n')
    saved = sorted(data("seattle").glob("*.json"))
    binary = [tmp_path / f"{path.stem}.pb" for path in saved]
    for path, copy in zip(saved, binary, strict=True):
        message = json.loads(path.read_text().replace('"occupancy_percentage":-1,', ""))
        copy.write_bytes(json_format.ParseDict(message, gtfs.FeedMessage()).SerializeToString())
    results = []
    for logs in (saved, binary):
        run = bushold("replay", config, *logs, "--json", "--commands", tmp_path / "out")
        results.append((json.loads(run.stdout), (tmp_path / "out").read_text()))
    assert results[0] == results[1]
    assert results[0][0]["events"]["accepted"] >= 58


def test_a_missing_latitude_is_not_taken_for_zero():
    position, prediction = parse(CAMEL.replace("45.0", "NaN").encode())
    assert (position.lat, position.lon, prediction.calls[0].delay_s) == (None, None, 9)
