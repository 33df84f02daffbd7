"""`bushold run` as a real process, on an ordinary day."""

import json
import os
import signal
import socket
from pathlib import Path

import pytest

from deploy.loopback.machine import bushold
from deploy.loopback.servers import LIMIT_S, DaemonProcess, Listener, until
from tests.support.depot import STATUS, Depot, command_of, events_of


def test_a_hold_is_retained_expiring_and_cleared_when_the_bus_leaves(broker, depot, daemon, bus):
    bus.wait(STATUS, lambda body: body == {"state": "online"})
    hold = depot.hold(bus, "R0")
    with Listener(broker.port) as display:
        assert display.wait(command_of("R0")) == hold
        (heard,) = [each for each in display.heard if each.body == hold]
        assert heard.retained
        assert 500 < heard.expiry_s <= 720
    depot.report(bus, "R0", "departure")
    bus.wait(command_of("R0"), lambda body: body is None)
    with Listener(broker.port) as display:
        display.wait(STATUS)
        assert not display.bodies(command_of("R0"))

    assert daemon.stop() == 0
    until(lambda: bus.bodies(STATUS)[-1] == {"state": "offline"})
    assert all(json.loads(line)["level"] == "info" for line in daemon.lines)


def test_bad_messages_are_counted_by_reason_and_stop_nothing(depot, daemon, bus):
    bad = {
        "malformed": b"\xff{",
        "oversized": b" " * 2_000_000,
        "unknown_type": depot.message("R1", "teleport"),
        "vehicle_mismatch": depot.message("R2"),
        "unknown_trip": depot.message("R1", trip="nonesuch"),
        "future": depot.message("R1", ago_s=-365 * 86_400),
        "stale": depot.message("R1", stop="A", ago_s=300),
    }
    for message in bad.values():
        bus.publish(events_of("R1"), message)
    for _ in range(300):
        bus.publish(events_of("R3"), b"{", wait=False)
    depot.hold(bus, "R0")
    depot.report(bus, "R0")
    until(lambda: daemon.rejected("duplicate"))
    assert {reason: daemon.rejected(reason) for reason in bad} == dict.fromkeys(bad, 1) | {
        "malformed": 301
    }
    assert daemon.accepted() == 1
    assert len(daemon.logged("rejected")) < 20
    assert not bus.bodies(command_of("R1"))


def test_the_embedded_broker_serves_loopback_only_and_ends_with_the_daemon(tmp_path):
    depot = Depot(tmp_path)
    with DaemonProcess(depot.config) as daemon:
        port = int(daemon.wait_ready().wait_logged("started")["broker"].rpartition(":")[2])
        with Listener(port, protocol="3.1.1") as bus:
            bus.publish(events_of("R1"), b" " * 100_000)
            depot.hold(bus, "R0")
            depot.report(bus, "R0", "departure")
            bus.wait(command_of("R0"), lambda body: body is None)
        assert daemon.rejected("oversized") == 1
        # Another loopback address, which a listener on every interface would answer.
        with pytest.raises(OSError):
            socket.create_connection(("127.0.0.2", port), timeout=2)
        daemon.kill()

    def closed():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) != 0

    until(closed)


def test_an_embedded_broker_that_dies_is_restarted_with_the_holds_that_stand(tmp_path):
    depot = Depot(tmp_path)
    with DaemonProcess(depot.config) as daemon:
        port = int(daemon.wait_ready().wait_logged("started")["broker"].rpartition(":")[2])
        with Listener(port, protocol="3.1.1") as bus:
            hold = depot.hold(bus, "R0")
        threads = Path(f"/proc/{daemon.process.pid}/task").iterdir()
        children = [pid for each in threads for pid in (each / "children").read_text().split()]
        (child,) = (p for p in children if b"iotcore" in Path(f"/proc/{p}/cmdline").read_bytes())
        os.kill(int(child), signal.SIGKILL)
        daemon.wait_logged("embedded_broker_restarted")
        daemon.wait_logged("broker_connected", 2)
        with Listener(port, protocol="3.1.1") as bus:
            assert bus.wait(command_of("R0")) == hold
            depot.hold(bus, "S0")


def test_a_busy_port_for_the_embedded_broker_is_explained(tmp_path, broker):
    depot = Depot(tmp_path)
    text = depot.config.read_text().replace("embedded_port = 0", f"embedded_port = {broker.port}")
    depot.config.write_text(text)
    result = bushold("run", depot.config, timeout=LIMIT_S)
    assert result.returncode == 2
    assert f'set url = "{broker.url}"' in result.stderr


def test_sighup_takes_up_new_settings_keeps_holds_and_survives_bad_ones(depot, daemon, bus):
    hold = depot.hold(bus, "R0")
    depot.config.write_text("[timetable]\ngtfs = 7 7")
    daemon.process.send_signal(signal.SIGHUP)
    assert str(depot.config) in daemon.wait_logged("reload_failed")["cause"]
    assert daemon.alarm("reload_failed")
    depot.hold(bus, "S0")

    depot.configure(mqtt='prefix = "other"', rest='[routes.S]\nmode = "shadow"')
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_logged("reloaded")
    assert daemon.wait_logged("restart_needed")["tables"] == ["mqtt"]
    assert not daemon.alarm("reload_failed")
    bus.wait(command_of("S0"), lambda body: body is None)
    depot.report(bus, "S1")
    depot.hold(bus, "R1")
    assert not bus.bodies(command_of("S1"))
    assert bus.bodies(command_of("R0")) == [hold]
    assert daemon.metric("bushold_holds_standing") == 3


def test_systemd_hears_of_readiness_life_and_stopping(tmp_path_factory, depot):
    path = str(tmp_path_factory.mktemp("n") / "s")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(path)
        manager.settimeout(LIMIT_S)

        def hear(line):
            while line not in manager.recv(4096).decode().split("\n"):
                pass

        env = {"NOTIFY_SOCKET": path, "WATCHDOG_USEC": "600000"}
        with DaemonProcess(depot.config, env=env) as daemon:
            hear("READY=1")
            assert daemon.metric("bushold_ready") == 1
            hear("WATCHDOG=1")
            hear("WATCHDOG=1")
            daemon.process.terminate()
            hear("STOPPING=1")
            assert daemon.wait() == 0
