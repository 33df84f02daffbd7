import asyncio
import json
import math
import random
import time

import pytest

from controller.daemon import rehearsal
from controller.daemon.app import Daemon
from controller.daemon.rehearsal import publish
from controller.engine.core import Engine
from controller.settings.setup import load
from deploy.loopback.machine import bushold, data, free_port
from deploy.loopback.servers import DaemonProcess, Listener, Mosquitto, until
from feeds.errors import InputError
from feeds.events import Event
from tests.long.kills import invented_day
from tests.support.depot import CLOCK, STATUS
from tests.support.gtfs import write_config


@pytest.mark.timeout(600)
def test_the_boston_day_through_mosquitto_gives_the_commands_of_a_replay(tmp_path):
    log, written = data("mbta/stop_visits.csv"), tmp_path / "commands.jsonl"
    config = tmp_path / "boston.toml"
    with Mosquitto(tmp_path) as broker, Listener(broker.port) as bus:
        config.write_text(
            f'[timetable]\ngtfs = "{data("mbta/gtfs.zip")}"\n[mqtt]\nurl = "{broker.url}"\n'
            '[http]\nlisten = "127.0.0.1:0"'
        )
        with DaemonProcess(config, "--clock", "feed") as daemon:
            assert bushold("replay", config, log, "--commands", written).returncode == 0
            daemon.wait_ready()
            result = bushold("replay", config, log, "--publish", "--speed", "inf")
            assert result.returncode == 0, result.stderr
            daemon.stop()
        until(lambda: bus.bodies(STATUS)[-1] == {"state": "offline"})
    heard = [each.body for each in bus.heard if each.body and each.topic != STATUS]
    assert len(heard) > 10_000
    replayed = [json.loads(line) for line in written.read_text().splitlines()]
    assert "being dropped" not in broker.log.read_text()
    assert len(heard) == len(replayed)
    for live, logged in zip(heard, replayed, strict=True):
        assert live == logged


async def test_the_embedded_broker_keeps_the_clock_in_step_with_the_events(tmp_path):
    table, events = invented_day(2, random.Random(1))
    text = f'[mqtt]\nembedded_port = {free_port()}\n[clock]\nsource = "feed"'
    setup, outputs = load(write_config(tmp_path, table, text)), []
    async with Daemon(setup, http=False) as daemon:
        daemon.listen(lambda outcome: outputs.extend(outcome.outputs))
        await daemon.wait_ready()
        items = [(event.time, event) for event in events]
        await asyncio.to_thread(publish, setup.settings, items, math.inf)
    engine = Engine.from_setup(setup)
    assert outputs == [each for now, event in items for each in engine.handle(event, now).outputs]


def test_a_rehearsal_can_be_repeated_and_leaves_a_live_run_unharmed(depot, bus):
    next_year = depot.due + 364 * 86_400
    items = [(next_year - 100, Event("arrival", next_year - 100, "R0", "R0", "B"))]
    with DaemonProcess(depot.config, "--clock", "feed") as daemon:
        daemon.wait_ready()
        for _ in range(2):
            publish(depot.setup().settings, items, math.inf)
        assert daemon.accepted() == 2
        daemon.stop()
    bus.publish(CLOCK, {"type": "clock", "time": next_year + 60})
    with DaemonProcess(depot.config) as daemon:
        daemon.wait_ready()
        depot.hold(bus, "R1")
        assert daemon.metric("bushold_vehicles") == 1


def test_the_clock_keeps_the_chosen_pace_through_a_gap(broker, depot):
    with DaemonProcess(depot.config, "--clock", "feed") as daemon:
        daemon.wait_ready()
        with Listener(broker.port, [CLOCK]) as bus:
            began_at = time.monotonic()
            publish(depot.setup().settings, [(depot.due, None), (depot.due + 60, None)], 60)
            assert time.monotonic() - began_at >= 1
            bus.wait(CLOCK, lambda body: body["time"] == depot.due + 60)
    times = [body["time"] - depot.due for body in bus.bodies(CLOCK)]
    assert times == sorted(times)
    assert any(0 < time < 60 for time in times)
    assert {body["speed"] for body in bus.bodies(CLOCK)} == {60}


def test_nothing_is_published_to_a_live_daemon(depot, daemon, monkeypatch):
    monkeypatch.setattr(rehearsal, "GREETING_S", 0.5)
    with pytest.raises(InputError, match="--clock feed"):
        publish(depot.setup().settings, [(time.time(), depot.event("R0"))], math.inf)
    assert daemon.accepted() == 0
