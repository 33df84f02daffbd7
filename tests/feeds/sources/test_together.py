"""Several sources that tell of the same bus."""

import json
import time
from datetime import UTC, datetime

import httpx
import pytest
from google.transit import gtfs_realtime_pb2 as gtfs

from controller.engine.messages import Command
from deploy.loopback.servers import DaemonProcess, Listener, Mosquitto, until
from feeds.events import Event
from feeds.sources.build import build_sources
from feeds.sources.config import Source
from feeds.times import format_clock
from tests.support.gtfs import write_config
from tests.support.realtime import FeedServer, bus, poll
from tests.support.roads import STOPS, Road, mapped
from tests.support.timetables import trip

SOURCES = [
    Source(format="gtfs-realtime", topic="gtfsrt/#"),
    Source(format="json", topic="avl/{vehicle}/{type}"),
    Source(format="hfp"),
]


def hfp(kind, stop, time, start_s, vehicle="0022/00042"):
    day = datetime.fromtimestamp(time - 600, UTC).date()
    fields = {"dir": "1", "route": "R", "oday": str(day), "start": format_clock(start_s)[:5]}
    topic = f"/hfp/v2/journey/ongoing/{kind.lower()}/bus/{vehicle}/R/1"
    return topic, json.dumps({kind: fields | {"tsi": int(time), "stop": stop}}).encode()


@pytest.mark.parametrize("lags_s", [(0, 4, 8), (20, 0, 3), (9, 25, 0)])
@pytest.mark.parametrize("name", ["22/42", ""])
def test_each_visit_is_recorded_and_answered_once(lags_s, name):
    road = Road(mapped([trip("T", "R", "8:00", STOPS)], zone="UTC"))
    eight, heard = road.at("8:00"), []
    for second in range(-60, 400, 10):
        leg, into_s = divmod(max(second, 0), 130)
        metres = min(1000 * leg + 10 * min(into_s, 100), 3000)
        payload = poll(eight + second, [bus("T", eight + second, metres, name)])
        heard.append((eight + second + lags_s[0], "gtfsrt/vp", payload))
    for n, stop in enumerate("ABCD"):
        steps = [("arrival", "ARS", eight + 130 * n - 30), ("departure", "DEP", eight + 130 * n)]
        for kind, code, at in steps[: 1 if stop == "D" else 2]:
            payload = json.dumps({"trip": "T", "stop": stop, "time": at})
            heard.append((at + lags_s[1], f"avl/22-42/{kind}", payload))
            heard.append((at + lags_s[2], *hfp(code, stop, at, 28_800)))
    subscriptions = build_sources(SOURCES, road.table).subscriptions
    for now, topic, payload in sorted(heard):
        [source] = [each for each in subscriptions if each.matches(topic)]
        for event in source.parse(topic, payload):
            assert isinstance(event, Event)
            road._keep(road.engine.handle(event, now))
    # Advice for a bus with no name reached no driver, so that arrival is taken once more.
    named = [stop_event.stop for stop_event in road.stop_events() if stop_event.vehicle == "22-42"]
    assert named == list("ABCD")
    assert len(road.stop_events()) == 4 + (not name)
    assert [p.stop for p in road.stop_events("departure")] == list("ABC")
    sent = [o for o in road.outputs if isinstance(o, Command) and o.vehicle == "22-42"]
    assert sorted(stop for stop, _ in {(c.stop, c.id) for c in sent}) == list("ABC")


def test_every_kind_of_source_reaches_a_driver_through_the_daemon(tmp_path):
    """Each bus is at its terminal ten minutes early, and must be told to wait."""
    now = int(time.time())
    start_s = (now + 600) % 86_400 // 60 * 60
    trips = [trip(f"T{n}", "R", start_s + 60 * n, STOPS) for n in range(4)]
    (tmp_path / "key").write_text("hunter2\n")

    def answer(request):
        if request.headers["X-Key"] != "hunter2":
            return 401, {}, b""
        return poll(now, [bus("T0", now, name="polled")])

    with Mosquitto(tmp_path) as own, Mosquitto(tmp_path) as other, FeedServer(answer) as server:
        toml = f"""
            [mqtt]
            url = "{own.url}"
            [http]
            listen = "127.0.0.1:0"
            [[sources]]
            format = "gtfs-realtime"
            url = "{server.url}"
            headers.X-Key = {{ file = "key" }}
            [[sources]]
            format = "gtfs-realtime"
            topic = "gtfsrt/#"
            [[sources]]
            format = "json"
            topic = "avl/{{vehicle}}/{{type}}"
            [[sources]]
            format = "hfp"
            broker = "{other.url}"
        """
        config = write_config(tmp_path, mapped(trips, zone="UTC"), toml)
        with (
            Listener(own.port) as displays,
            Listener(other.port, filters=()) as helsinki,
            DaemonProcess(config) as daemon,
        ):
            daemon.wait_ready().wait_logged("source_connected")
            displays.publish("gtfsrt/vp", b"damaged")
            displays.publish("gtfsrt/vp", poll(now, [bus("T1", now, name="pushed")]))
            displays.publish("avl/mapped/arrival", {"trip": "T2", "stop": "A", "time": now})
            helsinki.publish(*hfp("ARS", "A", now, (start_s + 180) % 86_400))
            holds = [
                displays.wait(f"bushold/v1/vehicles/{vehicle}/command")
                for vehicle in ("polled", "pushed", "mapped", "22-42")
            ]
            assert [(c["action"], c["trip"]) for c in holds] == [("hold", t.id) for t in trips]
            until(lambda: daemon.rejected("not_protobuf") == 1)
            served = httpx.get(daemon.url + "/api/v1/trip-updates.pb", trust_env=False, timeout=60)
            entities = gtfs.FeedMessage.FromString(served.content).entity
            assert {
                e.trip_update.vehicle.id: e.trip_update.stop_time_update[0].departure.time
                for e in entities
            } == {c["vehicle"]: datetime.fromisoformat(c["depart_at"]).timestamp() for c in holds}
            assert "hunter2" not in "".join(daemon.lines)
