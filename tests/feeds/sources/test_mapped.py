import json
from datetime import UTC

import pytest
from hypothesis import given, settings

from feeds.events import Event
from feeds.sources.config import Source
from feeds.sources.mapped import MappedJson
from tests.support.realtime import damaged

SOURCE = Source(
    format="json",
    topic="avl/+/{vehicle}/#",
    fields={"type": "what", "trip": "journey.ids.0", "time": "ts", "load": "apc.count"},
    types={"DoorsOpen": "arrival", "7": "departure"},
)
TOPIC = "avl/north/0042/stop"
MESSAGE = {
    "what": "DOORSOPEN",
    "journey": {"ids": [8308972]},
    "ts": 1_749_038_400_000,
    "stop": "007",
    "apc.count": 36.0,
}


def parse(message, source=SOURCE):
    return MappedJson(source, UTC).parse(TOPIC, json.dumps(message))


def test_fields_come_from_paths_from_the_topic_and_from_their_own_names():
    assert parse(MESSAGE) == [Event("arrival", 1_749_038_400, "0042", "8308972", "007", load=36)]


def test_a_list_is_a_batch():
    found = parse([MESSAGE, MESSAGE | {"what": 7}, "noise"])
    assert [found[0].type, found[1].type, found[2].reason] == ["arrival", "departure", "malformed"]


def test_a_feed_may_have_one_type_and_need_no_mapping():
    source = Source(format="json", topic="avl/+/{vehicle}/#", type="position")
    [event] = parse(
        {"trip": "T", "time": 1_749_038_400, "lat": "45.5", "lon": 9, "speed": 3}, source
    )
    assert (event.type, event.lat, event.lon, event.speed_mps) == ("position", 45.5, 9, 3)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"what": "engine_on"}, "unknown_type"),
        ({"what": "ack"}, "unknown_type"),
        ({"what": {}}, "malformed"),
        ({"journey": 5}, "missing_field"),
        ({"ts": "noon"}, "bad_time"),
        ({"pad": "x" * 70_000}, "oversized"),
    ],
)
def test_what_does_not_fit_is_counted(changes, reason):
    assert [item.reason for item in parse(MESSAGE | changes)] == [reason]


@settings(max_examples=400)
@given(damaged(json.dumps(MESSAGE).encode()))
def test_damage_brings_only_an_event_or_a_counted_rejection(payload):
    [item] = MappedJson(SOURCE, UTC).parse(TOPIC, payload)
    assert item.vehicle == "0042" if isinstance(item, Event) else item.reason.isidentifier()
