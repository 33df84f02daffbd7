"""Five hours of a real VehiclePositions feed."""

from contextlib import aclosing

import pytest

from deploy.loopback.machine import data
from feeds.gtfs.reader import read_gtfs
from feeds.sources.build import build_sources
from feeds.sources.config import Source
from tests.support.realtime import FeedServer, logged, washington_polls
from tests.support.traces import recovery


@pytest.fixture(scope="module")
def table():
    return read_gtfs(data("wmata/gtfs.zip"))


def check(table, events):
    found = recovery(table, events)
    assert found.recovered >= 0.9 * found.spanned > 100
    assert found.holds > 50
    assert found.gone <= 0.01 * found.holds


def test_the_csv_becomes_stop_events_and_holds(table):
    events = logged(data("wmata/vehicle_positions.csv"), table).events
    assert len(events) == 20_777
    check(table, events)


async def test_so_do_polls_from_an_http_server(table):
    polls = [payload for _, payload in washington_polls(data("wmata/vehicle_positions.csv"), 30)]
    waiting, events = iter(polls), []
    with FeedServer(lambda _: next(waiting, (304, {}, b""))) as server:
        # Unchecked, since no real server should be polled without a pause.
        source = Source.model_construct(format="gtfs-realtime", url=server.url, interval_s=0)
        [poller] = build_sources([source], table).pollers
        async with aclosing(poller.polls()) as batches:
            for _ in polls:
                events += await anext(batches)
    assert len({(event.vehicle, event.time) for event in events}) == len(events)
    check(table, events)
