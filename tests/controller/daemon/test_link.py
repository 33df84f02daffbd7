"""Brokers with habits of their own."""

import signal
import socket
import sys

import pytest

from controller.daemon.app import Daemon
from deploy.loopback.machine import free_port
from deploy.loopback.servers import Listener, Mosquitto, until
from feeds.errors import InputError
from tests.support.depot import STATUS, Depot, command_of, events_of
from tests.support.warm import WarmDaemon
from tests.support.wires import Cable

ID_REFUSED = b"\x20\x03\x00\x85\x00"


@pytest.mark.parametrize("answer", [ID_REFUSED, b""], ids=["0x85", "hang-up"])
def test_a_broker_that_admits_one_client_id(tmp_path, broker, bus, answer):
    with Cable(broker.port, lambda hello: answer if b"-probe" in hello else None) as cable:
        depot = Depot(tmp_path, cable.url)
        with WarmDaemon(depot.config) as daemon:
            assert daemon.wait_logged("broker_connected")["mqtt"] == "5"
            depot.hold(bus, "R0")
            cable.cut()
            depot.hold(bus, "R1")


def test_a_broker_that_speaks_only_websockets(tmp_path):
    port = free_port()
    listener = f"listener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4"
    with Mosquitto(tmp_path, listener) as broker, Listener(broker.port) as bus:
        depot = Depot(tmp_path, f"ws://127.0.0.1:{port}/mqtt")
        with WarmDaemon(depot.config) as daemon:
            daemon.wait_ready()
            # Another loopback address, which a listener on every interface would answer.
            with pytest.raises(OSError):
                socket.create_connection(("127.0.0.2", port), timeout=2)
            for _ in range(300):
                bus.publish(events_of("R1"), b"{", wait=False)
            depot.hold(bus, "R0")
            assert daemon.rejected("malformed") == 300
            assert daemon.stop() == 0


def test_an_old_echo_that_the_broker_has_queued_is_not_taken_for_a_rival(tmp_path):
    with Mosquitto(tmp_path, "queue_qos0_messages true") as broker, Listener(broker.port) as bus:
        depot = Depot(tmp_path, broker.url)
        with WarmDaemon(depot.config) as daemon:
            daemon.wait_ready().stop()
            bus.publish(STATUS, {"state": "online"}, retain=True)
            daemon.start().wait_ready()
            depot.hold(bus, "R0")


def test_a_dropped_session_raises_the_alarm(broker, depot, daemon):
    with Listener(broker.port) as bus:
        depot.hold(bus, "R0")
    assert not daemon.alarm("events_lost")
    broker.stop(signal.SIGKILL)
    broker.start()
    until(lambda: daemon.alarm("events_lost"))


@pytest.mark.parametrize("sent, lost", [(10, False), (30, True)])
def test_a_queue_that_overflows_in_an_outage_raises_the_alarm(tmp_path, sent, lost):
    with Mosquitto(tmp_path, "max_queued_messages 20") as broker, Listener(broker.port) as bus:
        depot = Depot(tmp_path, broker.url)
        with WarmDaemon(depot.config) as daemon:
            daemon.wait_ready()
            depot.hold(bus, "R0")
            daemon.stop()
            for _ in range(sent):
                bus.publish(events_of("R1"), b"{")
            daemon.start().wait_ready()
            depot.hold(bus, "R1")
            assert (daemon.rejected("malformed") < sent) == lost
            until(lambda: daemon.alarm("events_lost") == lost)


def test_a_replacement_clears_the_hold_of_a_bus_that_never_reports_again(
    tmp_path, depot, daemon, bus
):
    depot.hold(bus, "R0")
    daemon.kill()
    with WarmDaemon(depot.twin(tmp_path / "b").config):
        bus.wait(command_of("R0"), lambda body: body is None)


def test_a_will_that_comes_late_is_put_right(daemon, bus):
    bus.publish(STATUS, {"state": "offline"}, retain=True)
    until(lambda: bus.bodies(STATUS)[-2:] == [{"state": "offline"}, {"state": "online"}])


async def test_without_iotcore_only_the_embedded_broker_is_missing(tmp_path, depot, monkeypatch):
    monkeypatch.setitem(sys.modules, "iotcore", None)
    async with Daemon(depot.setup(), http=False) as daemon:
        await daemon.wait_ready()
    with pytest.raises(InputError, match="the embedded broker is missing"):
        async with Daemon(Depot(tmp_path / "b").setup(), http=False):
            pass


def test_a_daemon_that_comes_back_after_its_replacement_does_not_repeat_old_holds(
    tmp_path, depot, daemon, bus
):
    depot.hold(bus, "R0")
    assert daemon.order(type="off", route="S") == 200
    daemon.stop()
    with WarmDaemon(depot.twin(tmp_path / "b").config) as replacement:
        bus.wait(command_of("R0"), lambda body: body is None)
        assert replacement.order(type="resume") == 200
        depot.hold(bus, "R1")
    assert daemon.start().wait_ready().alarm("store_behind")
    bus.wait(command_of("R1"), lambda body: body is None)
    assert not any(bus.bodies(command_of("R0"))[1:])
