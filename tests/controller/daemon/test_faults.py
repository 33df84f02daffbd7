"""Real processes and a real Mosquitto, on a bad day."""

import resource
import signal
import sqlite3
import sys
from contextlib import closing

import pytest

from controller.daemon.app import Daemon
from deploy.loopback.machine import bushold
from deploy.loopback.servers import LIMIT_S, DaemonProcess, Listener, Mosquitto, soon, until
from tests.long.kills import run_with_kills
from tests.support.depot import STATUS, Depot, command_of, events_of
from tests.support.warm import WarmDaemon
from tests.support.wires import Cable, passwords

STEPPED_CLOCK = """
import pathlib, sys, time
from controller.cli.main import main
step, true = pathlib.Path(sys.argv.pop(1)), time.time
time.time = lambda: true() + int(step.read_text())
main()
"""


def cleared(bus, vehicle):
    bus.wait(command_of(vehicle), lambda body: body is None)


def test_kills_under_load_lose_no_hold_and_contradict_none(tmp_path):
    result = run_with_kills(tmp_path, kills=6, routes=4, seed=1)
    assert result.kills == 6
    assert result.holds > 200
    assert result.faults == []


def test_a_killed_daemon_leaves_its_will_and_resumes_its_holds(depot, daemon, bus):
    hold = depot.hold(bus, "R0")
    depot.hold(bus, "R1")
    daemon.kill()
    until(lambda: bus.bodies(STATUS)[-1] == {"state": "offline"})
    # What happens during the outage: one bus leaves, one comes and goes, one came long ago.
    depot.report(bus, "R1", "departure")
    depot.report(bus, "R2", ago_s=40)
    depot.report(bus, "R2", "departure", ago_s=10)
    depot.report(bus, "R3", ago_s=200)
    daemon.start().wait_ready()
    cleared(bus, "R1")
    depot.hold(bus, "S0")
    assert {body and body["revision"] for body in bus.bodies(command_of("R0"))} == {1}
    assert bus.bodies(command_of("R0"))[-1] == hold
    assert not any(bus.bodies(command_of("R2")) + bus.bodies(command_of("R3")))
    assert daemon.metric("bushold_vehicles") == 5
    assert daemon.rejected("stale") == 1


def test_a_retained_event_is_never_acted_on(depot, bus):
    bus.publish(events_of("R1"), depot.message("R1"), retain=True)
    with WarmDaemon(depot.config) as daemon:
        daemon.wait_ready()
        depot.hold(bus, "R0")
        assert daemon.rejected("retained") == 1
    assert not bus.bodies(command_of("R1"))


def test_a_broker_that_comes_back_empty_is_given_the_standing_holds(broker, depot, daemon, bus):
    hold = depot.hold(bus, "R0")
    broker.stop(signal.SIGKILL)
    until(lambda: daemon.alarm("broker_down"))
    assert daemon.metric("bushold_ready") == 0
    broker.start()
    with Listener(broker.port) as display:
        assert display.wait(command_of("R0")) == hold
        assert display.wait(STATUS) == {"state": "online"}
        depot.hold(display, "R1")
    assert not daemon.alarm("broker_down")


def test_a_broker_that_comes_back_with_an_old_hold_has_it_cleared(tmp_path):
    saving = f"persistence true\npersistence_location {tmp_path}/"
    with Mosquitto(tmp_path, saving) as broker:
        depot = Depot(tmp_path, broker.url)
        with WarmDaemon(depot.config) as daemon:
            daemon.wait_ready()
            with Listener(broker.port) as bus:
                depot.hold(bus, "R0")
                broker.process.send_signal(signal.SIGUSR1)
                until((tmp_path / "mosquitto.db").exists)
                depot.report(bus, "R0", "departure")
                cleared(bus, "R0")
            daemon.process.send_signal(signal.SIGSTOP)
            broker.stop(signal.SIGKILL)
            broker.start()
            with Listener(broker.port) as display:
                assert display.wait(command_of("R0"))["action"] == "hold"
                daemon.process.send_signal(signal.SIGCONT)
                cleared(display, "R0")


@pytest.mark.parametrize("fault", [Cable.cut, Cable.go_dead])
def test_events_sent_over_a_broken_connection_are_answered(tmp_path, broker, bus, fault):
    with Cable(broker.port) as cable:
        depot = Depot(tmp_path, cable.url, mqtt="keepalive_s = 1")
        with WarmDaemon(depot.config) as daemon:
            daemon.wait_ready()
            depot.hold(bus, "R0")
            fault(cable)
            depot.hold(bus, "R1")
            daemon.wait_logged("broker_connected", 2)
            assert daemon.accepted() == 2
            until(lambda: bus.bodies(STATUS)[-1] == {"state": "online"})


def test_a_disk_that_takes_no_writes_raises_the_alarm_and_loses_nothing(depot, daemon, bus):
    def limit_files(size):
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    depot.hold(bus, "R0")
    limit_files(0)
    depot.hold(bus, "R1")
    depot.hold(bus, "R2")
    assert daemon.alarm("journal_failing")
    limit_files(resource.RLIM_INFINITY)
    until(lambda: not daemon.alarm("journal_failing"))
    daemon.kill()
    daemon.start().wait_ready()
    assert daemon.metric("bushold_holds_standing") == 3


def test_a_daemon_started_on_such_a_disk_recovers_and_advises(depot, daemon, bus):
    depot.hold(bus, "R0")
    daemon.kill()
    limited = ["sh", "-c", 'ulimit -f 0; exec "$@"', "sh", sys.executable, "-m", "controller"]
    with DaemonProcess(depot.config, command=limited) as second:
        second.wait_ready()
        depot.hold(bus, "R1")
        assert second.alarm("journal_failing")
        assert second.metric("bushold_holds_standing") == 2
        assert second.stop() == 1


def test_a_damaged_journal_is_set_aside_untouched(depot, bus):
    depot.state.mkdir()
    for _ in range(2):
        (depot.state / "journal.sqlite").write_bytes(b"not a database" * 100)
        with WarmDaemon(depot.config) as daemon:
            assert daemon.wait_ready().alarm("journal_damaged")
            assert daemon.alarm("store_behind")
            assert daemon.order(type="resume") == 200
            depot.hold(bus, "R0")
            assert daemon.stop() == 0
    kept = [path.read_bytes() for path in depot.state.glob("damaged-*/journal.sqlite")]
    assert kept == [b"not a database" * 100] * 2


def test_a_later_release_s_journal_is_refused_and_left_alone(depot, daemon):
    daemon.stop()
    path = depot.state / "journal.sqlite"
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 3")
    before = path.read_bytes()
    result = bushold("run", depot.config, timeout=LIMIT_S)
    assert result.returncode == 2
    assert f"{path}: journal version 3 needs a later bushold" in result.stderr
    assert path.read_bytes() == before


def test_steps_in_the_system_clock(tmp_path, depot, bus):
    def step(seconds):
        (tmp_path / "next").write_text(str(seconds))
        (tmp_path / "next").replace(tmp_path / "step")

    step(7200)
    command = [sys.executable, "-c", STEPPED_CLOCK, str(tmp_path / "step")]
    with DaemonProcess(depot.config, command=command) as daemon:
        daemon.wait_ready()
        depot.report(bus, "S0")
        until(lambda: daemon.alarm("stale_feed"))
        step(0)
        hold = depot.hold(bus, "R0")
        for wrong_s, vehicle in ((86_400, "R1"), (-3600, "R2")):
            step(wrong_s)
            depot.hold(bus, vehicle)
            assert daemon.alarm("clock_step")
        step(0)
        depot.hold(bus, "R3")
        assert not daemon.alarm("clock_step")
        assert bus.bodies(command_of("R0")) == [hold]


def test_a_flood_from_one_vehicle_is_dropped_and_others_are_answered(depot, daemon, bus):
    for _ in range(900):
        bus.publish(events_of("R1"), depot.message("R1", stop="A"), wait=False)
    depot.hold(bus, "R0")
    assert daemon.rejected("flood") > 300
    assert daemon.alarm("flood")


def test_a_second_daemon_is_refused_and_the_first_carries_on(tmp_path, broker, depot, daemon, bus):
    same_folder = bushold("run", depot.config, timeout=LIMIT_S)
    assert same_folder.returncode == 2
    assert f"another daemon is already using {depot.state}" in same_folder.stderr
    same_id = bushold("run", Depot(tmp_path / "b", broker.url).config, timeout=LIMIT_S)
    assert same_id.returncode == 2
    assert "another daemon is already running as 'bushold-daemon'" in same_id.stderr
    depot.hold(bus, "R0")
    assert bus.bodies(STATUS) == [{"state": "online"}]
    assert len(daemon.logged("broker_connected")) == 1


async def test_where_the_account_names_the_session_its_queue_is_kept_and_a_rival_is_detected(
    tmp_path,
):
    words = passwords(tmp_path / "words", {"daemon": "word", "bus": "word"})
    with Mosquitto(tmp_path, f"use_username_as_clientid true\npassword_file {words}") as broker:
        (tmp_path / "word").write_text("word")
        login = f'username = "daemon"\npassword = {{ file = "{tmp_path}/word" }}'
        depot, rival = (Depot(tmp_path / name, broker.url, mqtt=login) for name in "ab")
        with Listener(broker.port, login=("bus", "word")) as bus:
            async with Daemon(depot.setup(), http=False) as daemon:
                await daemon.wait_ready()
            depot.report(bus, "R0")
            async with Daemon(depot.setup(), http=False) as daemon:
                await soon(lambda: bus.bodies(command_of("R0")))
                async with Daemon(rival.setup(), http=False):
                    await soon(lambda: "second_daemon" in {a.name for a in daemon.health().alarms})


def test_a_daemon_that_was_replaced_while_cut_off_gives_way(tmp_path, broker, bus):
    with Cable(broker.port) as cable, WarmDaemon(Depot(tmp_path, cable.url).config) as first:
        first.wait_ready()
        cable.plugged_in = False
        cable.cut()
        depot = Depot(tmp_path / "b", broker.url)
        with WarmDaemon(depot.config) as second:
            assert second.wait_ready().order(type="resume") == 200
            cable.plugged_in = True
            until(lambda: first.alarm("second_daemon"))
            depot.hold(bus, "R0")
            assert first.stop() == 0
            assert len(second.logged("broker_connected")) == 1
            assert bus.bodies(STATUS)[-1] == {"state": "online"}
