import pytest
from pydantic import ValidationError

from feeds.errors import InputError
from feeds.sources.build import build_sources
from feeds.sources.config import Source
from tests.support.timetables import timetable

POLLED = {"format": "gtfs-realtime", "url": "http://127.0.0.1:1/feed"}
HEARD = {"format": "json", "topic": "avl/{vehicle}"}


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"format": "gtfs-realtime"}, "a url or a topic"),
        (POLLED | {"topic": "a"}, "not with url"),
        (POLLED | {"format": "hfp"}, "comes over MQTT"),
        (POLLED | {"url": "feed.pb"}, "must look like http://"),
        (POLLED | {"url": "http://me:pw@127.0.0.1"}, "must not hold a login"),
        (POLLED | {"headers": {"key": "hunter2"}}, "write a secret as"),
        (POLLED | {"headers": {"my key": {"env": "K"}}}, "HTTP header"),
        (POLLED | {"fields": {"trip": "t"}}, "only with format"),
        (HEARD | {"interval_s": 5}, "only with url"),
        (HEARD | {"username": "me"}, "only with broker"),
        (HEARD | {"broker": "mqtt://127.0.0.1:port"}, "must look like mqtt://"),
        (HEARD | {"topic": "avl/#/x"}, "must be last"),
        (HEARD | {"topic": "avl/bus-{vehicle}"}, "fill a level"),
        (HEARD | {"fields": {"trip": "{journey}"}}, "the topic does not have"),
        (HEARD | {"type": "arrival", "types": {"a": "arrival"}}, "or else"),
    ],
)
def test_a_mistake_is_named(entry, words):
    with pytest.raises(ValidationError, match=words):
        Source.model_validate(entry)


def test_a_subscription_has_a_plain_filter_and_a_password_from_beside_the_file(tmp_path):
    (tmp_path / "pw").write_text("\ufeffhunter2\r\n")
    entry = HEARD | {"broker": "mqtt://127.0.0.1:1", "username": "me", "password": {"file": "pw"}}
    source = Source.model_validate(entry, context={"folder": tmp_path})
    [made] = build_sources([source], timetable([])).subscriptions
    assert (made.topic, made.broker.password) == ("avl/+", "hunter2")
    assert [made.matches(topic) for topic in ("avl/1", "avl", "avl/1/x")] == [True, False, False]
    assert "hunter2" not in repr(made)


@pytest.mark.parametrize(("value", "words"), [("", "missing or empty"), ("one\ntwo", "one short")])
def test_a_bad_secret_is_named_but_not_shown(monkeypatch, value, words):
    monkeypatch.setenv("FEED_KEY", value)
    source = Source.model_validate(POLLED | {"headers": {"key": {"env": "FEED_KEY"}}})
    with pytest.raises(InputError, match=f"source 1: headers.key: .*FEED_KEY .*{words}") as caught:
        build_sources([source], timetable([]))
    assert "two" not in str(caught.value)
