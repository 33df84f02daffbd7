"""The shipped settings, with files made by the manual's own commands."""

import os
import re
import signal
import subprocess
from contextlib import ExitStack

import pytest

from controller.daemon.app import Daemon
from controller.daemon.broker import broker_at
from controller.daemon.mqtt import BrokerError, BrokerMismatch, connect
from deploy.loopback.machine import ROOT, free_port, program
from deploy.loopback.servers import Listener, Mosquitto, soon
from feeds.errors import InputError
from tests.support.depot import STATUS, Depot, command_of, display_of, events_of
from tests.support.pages import blocks
from tests.support.timetables import given


class Site:
    def __init__(self, folder):
        (commands,) = blocks("docs/deployment.md", "sh", "Mosquitto")
        commands += "".join(f"mosquitto_passwd -b passwd {v} cab\n" for v in ("R0", "R1"))
        program("openssl"), program("mosquitto_passwd")
        words = {"BUSHOLD": str(ROOT), "DAEMON_PASSWORD": "desk", "VEHICLE_PASSWORD": "cab"}
        subprocess.run(["sh", "-ec", commands], cwd=folder, env=os.environ | words, check=True)
        self.folder, self.ca_file, self.office_port = folder, folder / "broker.crt", free_port()
        text = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text()
        text = re.sub("/etc/mosquitto/bushold|/var/lib/mosquitto", str(folder), text)
        text = text.replace("listener 8883", "listener {port} 127.0.0.1")
        text = text.replace("listener 8884", f"listener {self.office_port} 127.0.0.1")
        self.broker = Mosquitto(folder, settings=text)

    def depot(self, password="desk"):
        (self.folder / "word").write_text(password)
        login = 'ca_file = "broker.crt"\nusername = "daemon"\npassword = { file = "word" }'
        return Depot(self.folder, f"mqtts://127.0.0.1:{self.office_port}", mqtt=login)

    def cab(self, vehicle):
        return Listener(self.broker.port, ["#"], login=(vehicle, "cab"), ca_file=self.ca_file)

    def connect(self, username, password, port=None, scheme="mqtts", client_id="any"):
        url = f"{scheme}://127.0.0.1:{port or self.broker.port}"
        broker = broker_at(url, username, password, self.ca_file, "test")
        return connect(broker, client_id, lambda *_: None)


@pytest.fixture
def site(tmp_path):
    made = Site(tmp_path)
    with made.broker:
        yield made


async def test_a_vehicle_writes_only_its_own_events_and_reads_only_what_is_for_it(site):
    depot = site.depot()
    async with Daemon(depot.setup(), http=False) as daemon:
        await daemon.wait_ready()
        with ExitStack() as stack:
            first, second = (stack.enter_context(site.cab(v)) for v in ("R0", "R1"))
            first.publish(events_of("R1"), depot.message("R1", "departure"))
            first.publish(command_of("R1"), {"action": "forged"}, retain=True)
            first.publish(display_of("R1"), {"messages": "forged"}, retain=True)
            first.publish(STATUS, {"state": "forged"}, retain=True)
            async with site.connect("701", "cab", client_id="bushold-daemon"):
                pass
            depot.report(second, "R1")
            await soon(lambda: second.bodies(command_of("R1")))
            depot.report(first, "R0")
            await soon(lambda: first.bodies(display_of("R0")) and second.bodies(display_of("R1")))
        for cab, vehicle in ((first, "R0"), (second, "R1")):
            assert [each.topic for each in cab.heard] == [
                STATUS,
                command_of(vehicle),
                display_of(vehicle),
            ]
            assert cab.heard[1].body["action"] == "hold"
        assert (daemon.health().accepted, daemon.health().rejected) == (2, {})


async def test_nobody_gets_in_without_tls_and_the_right_password(site):
    for login in ((None, None), ("R0", "wrong"), (None, None, site.office_port)):
        with pytest.raises(BrokerMismatch):
            async with site.connect(*login):
                pass
    with pytest.raises(InputError, match="refused the username or password"):
        async with Daemon(site.depot("wrong").setup(), http=False) as daemon:
            await daemon.wait_ready()
    with pytest.raises(BrokerError):
        async with site.connect("R0", "cab", scheme="mqtt"):
            pass


async def test_a_long_queue_outlives_a_restart_of_the_broker(site):
    depot = site.depot()
    async with Daemon(depot.setup(), http=False) as daemon:
        await daemon.wait_ready()
    with site.cab("R0") as cab:
        for _ in range(1500):
            cab.publish(events_of("R0"), b"{", wait=False)
        depot.report(cab, "R0")
    site.broker.stop(signal.SIGTERM)
    site.broker.start()
    async with Daemon(depot.setup(), http=False) as daemon:
        with site.cab("R0") as cab:
            await soon(lambda: cab.bodies(command_of("R0")))
        assert daemon.health().rejected == {"malformed": 1500}


async def test_refused_commands_raise_the_alarm_and_the_latest_is_sent_again(site):
    def set_acl(text):
        (site.folder / "acl").write_text(text)
        site.broker.process.send_signal(signal.SIGHUP)

    usual, depot = (site.folder / "acl").read_text(), site.depot()
    set_acl(usual.replace("topic readwrite bushold/v1/vehicles/+/command", ""))
    await soon(lambda: "Reloading config" in site.broker.log.read_text())
    async with Daemon(depot.setup(), http=False) as daemon:
        await daemon.submit(depot.event("R0"))
        (alarm,) = await soon(lambda: daemon.health().alarms)
        assert alarm.name == "commands_refused"
        await daemon.submit(given("extend", vehicle="R0", seconds=60))
        with site.cab("R0") as cab:
            set_acl(usual)
            await soon(lambda: cab.bodies(command_of("R0")) and not daemon.health().alarms)
        assert cab.bodies(command_of("R0"))[-1]["revision"] == 2
        assert re.search(rb"bushold_commands_refused_total [1-9]", daemon.metrics())


def test_the_settings_avoid_what_empties_the_queue_on_later_releases():
    settings = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text().splitlines()
    assert not [line for line in settings if line.startswith("per_listener_settings")]
