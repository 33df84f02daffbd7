import asyncio
import gzip
import logging
import os
import ssl
import threading
import time
import zlib
from contextlib import aclosing

import httpx
import pytest
from structlog.testing import capture_logs

from deploy.loopback.machine import free_port
from feeds.payloads import MAX_POLL_BYTES
from feeds.sources.build import build_sources
from feeds.sources.config import Source
from feeds.sources.fetching import _refusal
from tests.support.realtime import FeedServer, bus, poll
from tests.support.roads import STOPS, mapped
from tests.support.siri import activity, as_xml, delivery
from tests.support.timetables import DAY, trip
from tests.support.wires import certificate

TABLE = mapped([trip("T", "R", "8:00", STOPS)])
EIGHT = TABLE.day_start(DAY) + 8 * 3600
FIRST, SECOND = (poll(time, [bus("T", time)]) for time in (EIGHT, EIGHT + 30))
KEYS = {"headers": {"X-Key": {"env": "FEED_KEY"}}, "query": {"key": {"env": "FEED_KEY"}}}


@pytest.fixture(autouse=True)
def key(monkeypatch):
    monkeypatch.setenv("FEED_KEY", "hunter2")


def poller(url, **settings):
    source = Source(format="gtfs-realtime", url=url, interval_s=0.1, **KEYS, **settings)
    return build_sources([source], TABLE).pollers[0]


def in_turn(*answers):
    waiting = list(answers)
    return lambda _: waiting.pop(0)


async def batches(source, count):
    async with asyncio.timeout(60), aclosing(source.polls()) as polls:
        return [await anext(polls) for _ in range(count)]


async def failure(source):
    task = asyncio.create_task(batches(source, 1000))
    while source.failure is None and not task.done():
        await asyncio.sleep(0.01)
    task.cancel()
    await asyncio.wait([task])
    return source.failure


async def test_keys_are_sent_and_an_unchanged_feed_is_not_fetched_again():
    stamp = "Wed, 04 Jun 2025 12:00:00 GMT"
    answer = in_turn(
        (200, {"ETag": '"a"', "Last-Modified": stamp}, FIRST),
        (304, {}, b""),
        (200, {"Content-Encoding": "gzip"}, gzip.compress(SECOND)),
    )
    with FeedServer(answer) as server:
        found = await batches(poller(server.url + "?agency=1"), 2)
    assert [event.time for [event, *_] in found] == [EIGHT, EIGHT + 30]
    first, *later = server.requests
    assert (first.headers["X-Key"], first.path) == ("hunter2", "/feed.pb?agency=1&key=hunter2")
    assert [(r.headers["If-None-Match"], r.headers["If-Modified-Since"]) for r in later] == [
        ('"a"', stamp)
    ] * 2


async def test_a_daemon_that_leads_again_reads_the_feed_as_if_for_the_first_time():
    with FeedServer(lambda _: (200, {"ETag": '"a"'}, FIRST)) as server:
        source = poller(server.url)
        assert await batches(source, 1) == await batches(source, 1)
    assert not any("If-None-Match" in request.headers for request in server.requests)


async def test_failures_back_off_and_are_logged_once_without_the_key(caplog):
    caplog.set_level(logging.DEBUG)
    times, answers = [], in_turn(*[(403, {}, b"")] * 3, (429, {"Retry-After": 1}, b""), FIRST)

    def answer(request):
        times.append(time.monotonic())
        return answers(request)

    with FeedServer(answer) as server, capture_logs() as logs:
        source = poller(server.url)
        await batches(source, 1)
    assert times[3] - times[2] >= 0.29
    assert times[4] - times[3] >= 0.99
    assert source.failure is None
    assert [entry.get("cause") for entry in logs] == [
        "HTTP 403 Forbidden; check the key",
        "HTTP 429 Too Many Requests",
        None,
    ]
    assert "hunter2" not in caplog.text


async def test_another_site_that_the_feed_redirects_to_gets_no_key():
    with (
        FeedServer(in_turn(FIRST)) as storage,
        FeedServer(in_turn((302, {"Location": storage.url}, b""))) as server,
    ):
        await batches(poller(server.url), 1)
    [request] = storage.requests
    assert "hunter2" not in f"{request.path} {request.headers}"


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (b"<html>Sign in</html>", "a web page"),
        ((200, {"Content-Length": MAX_POLL_BYTES + 1}, b""), "larger than 64 MiB"),
        ((200, {"Content-Length": 500}, FIRST), "broke off"),
        ((200, {"Content-Encoding": "deflate"}, zlib.compress(FIRST)), "with deflate"),
        ((302, {"Location": "/feed.pb"}, b""), "redirects"),
        ((503, {"Retry-After": "tomorrow"}, b""), "HTTP 503"),
    ],
)
async def test_a_bad_answer_is_the_sources_failure(answer, words):
    with FeedServer(lambda _: answer) as server:
        assert words in await failure(poller(server.url))


async def test_a_server_that_hangs_is_given_up_on():
    over = threading.Event()
    with FeedServer(lambda _: over.wait(60) and FIRST) as server:
        assert "within 0.2 s" in await failure(poller(server.url, timeout_s=0.2))
        over.set()


async def test_a_server_that_is_down_is_the_sources_failure():
    assert "cannot connect" in await failure(poller(f"http://127.0.0.1:{free_port()}/"))


async def test_a_private_certificate_is_trusted_only_if_it_is_named(tmp_path):
    cert, key = certificate(tmp_path, "feed")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(cert, key)
    with FeedServer(lambda _: FIRST, tls) as server:
        assert "not trusted" in await failure(poller(server.url))
        [[event, _]] = await batches(poller(server.url, ca_file=cert), 1)
    assert event.time == EIGHT


@pytest.mark.parametrize(
    ("wait", "seconds"),
    [("30", 30), ("Wed, 04 Jun 2025 12:02:00 GMT", 120), ("Sun Nov  6 08:49:37 1994", 0), ("?", 0)],
)
def test_retry_after_is_seconds_or_a_date_by_the_servers_clock(wait, seconds):
    headers = {"Retry-After": wait, "Date": "Wed, 04 Jun 2025 12:00:00 GMT"}
    assert _refusal(httpx.Response(503, headers=headers)).retry_after_s == seconds


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("NO_PROXY", "localhost,[::1]"),
        ("ALL_PROXY", "socks5://user:hunter2@127.0.0.1:{port}"),
        ("https_proxy", "http://127.0.0.1:port"),
        ("SSL_CERT_FILE", "/absent.pem"),
    ],
)
async def test_an_unusable_variable_fails_the_source_and_is_named(monkeypatch, name, value):
    for other in [each for each in os.environ if each.lower().endswith("_proxy")]:
        monkeypatch.delenv(other)
    monkeypatch.setenv(name, value.format(port=free_port()))
    with FeedServer(lambda _: FIRST) as server:
        words = await failure(poller(server.url))
    assert name in words
    assert "hunter2" not in words


async def test_an_empty_poll_is_fetched_again_so_that_the_engine_hears_if_it_stays_empty():
    with FeedServer(lambda _: (200, {"ETag": '"a"'}, poll(EIGHT))) as server:
        found = await batches(poller(server.url), 2)
    assert [event.empty for [event] in found] == [True, True]
    assert server.requests[1].headers["If-None-Match"] is None


async def test_a_delivery_that_is_not_whole_is_the_sources_failure():
    document = delivery(EIGHT, [activity(EIGHT, LineRef="R")])
    document["Siri"]["ServiceDelivery"]["MoreData"] = True
    with FeedServer(lambda _: as_xml(document)) as server:
        [source] = build_sources([Source(format="siri", url=server.url)], TABLE).pollers
        assert "MoreData" in await failure(source)
