import asyncio
import time
from contextlib import suppress

from controller.engine.core import Engine
from controller.settings.setup import load
from controller.studies.check import listening
from controller.studies.check.listening import SourceCheck
from controller.studies.check.live import describe_sources
from deploy.loopback.machine import free_port
from deploy.loopback.servers import Listener, Mosquitto
from feeds.events import Event, Rejection
from tests.support.gtfs import write_config
from tests.support.realtime import FeedServer, bus, poll
from tests.support.roads import STOPS, Road, degrees, mapped
from tests.support.timetables import trip
from tests.support.warm import bushold


def running(now):
    """Three trips that are about to start."""
    start_s = (int(now) + 300) % 86_400
    return mapped([trip(f"T{n}", "R", start_s + n, STOPS) for n in range(3)], zone="UTC")


def said(make):
    now, heard = time.time(), SourceCheck("feed")
    engine = Road(running(now)).engine
    heard.take([make(now, n) for n in range(3)], engine)
    return "\n".join(describe_sources([heard], engine))


def position(time, n, name="T{}", turned=False):
    lat, lon = degrees(0)[:: -1 if turned else 1]
    return Event("position", time, f"bus{n}", name.format(n), lat=lat, lon=lon)


def test_a_good_feed_needs_no_change():
    text = said(position)
    assert "Came: 3 position, from 3 vehicles\n  Accepted: 3 of 3" in text
    assert text.endswith("Nothing needs changing.")


def test_each_fault_is_named_with_its_remedy():
    assert "no advice is given past 120 s" in said(lambda now, n: position(now - 300, n))
    assert "ahead. Check both clocks" in said(lambda now, n: position(now + 3600, n))
    assert 'strip_prefix = "op_"' in said(lambda now, n: position(now, n, "op_T{}"))
    assert "are swapped" in said(lambda now, n: position(now, n, turned=True))
    predicted = said(lambda now, n: Event("prediction", now, trip=f"T{n}", delay_s=9))
    assert "No positions or arrivals came" in predicted


async def test_it_hears_brokers_and_polls_and_publishes_nothing(tmp_path, monkeypatch):
    now, made = int(time.time()), []
    monkeypatch.setattr(
        listening, "SourceCheck", lambda *a, **k: made.append(SourceCheck(*a, **k)) or made[-1]
    )
    polled = poll(now, [bus("T0", now)])
    with Mosquitto(tmp_path) as broker, FeedServer(lambda _: polled) as server:
        toml = f"""
            [mqtt]
            url = "{broker.url}"
            [[sources]]
            format = "json"
            topic = "$share/daemons/avl/{{vehicle}}/{{type}}"
            [[sources]]
            format = "gtfs-realtime"
            url = "{server.url}"
        """
        setup = load(write_config(tmp_path, running(now), toml))
        with Listener(broker.port, filters=("bushold/v1/vehicles/+/command",)) as displays:
            task = asyncio.create_task(listening.listen(setup, Engine.from_setup(setup), 60))
            while not task.done() and not (made and all(each.accepted for each in made)):
                arrival = {"type": "arrival", "stop": "A", "time": now}
                displays.publish("bushold/v1/vehicles/own/events", arrival | {"trip": "T1"})
                displays.publish("avl/mapped/arrival", arrival | {"trip": "T2"})
                await asyncio.sleep(0.1)
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
            assert [(each.accepted, each.failure) for each in made] == [(1, None)] * 3
            assert displays.heard == []


def test_the_command_says_why_nothing_came(tmp_path):
    with FeedServer(lambda _: (401, {}, b"")) as server:
        toml = f"[mqtt]\nembedded_port = {free_port()}\n"
        toml += f'[[sources]]\nformat = "siri"\nurl = "{server.url}"'
        config = write_config(tmp_path, running(time.time()), toml)
        result = bushold("check", config, "--live", "--seconds", "2")
    assert result.returncode == 0
    assert "source 1:\n  Nothing came." in result.stdout
    assert "the embedded broker is there only while" in result.stdout


def test_an_unreadable_source_has_its_cause_as_the_only_change():
    engine, heard = (
        Road(running(time.time())).engine,
        SourceCheck("feed", failure="it is a web page"),
    )
    heard.take([Rejection("not_protobuf", heard.failure)], engine)
    assert list(describe_sources([heard], engine))[-2:] == [
        "To change:",
        "  feed: it is a web page.",
    ]
