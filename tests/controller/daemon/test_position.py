"""A store that is behind, and retained commands that are."""

import resource
import shutil
import signal

import pytest

from deploy.loopback.servers import Listener, Mosquitto, until
from tests.support.depot import Depot, command_of
from tests.support.warm import WarmDaemon

WELL = '{"status":"ok","alarms":[]}'


def cleared(bus, vehicle):
    until(lambda: bus.bodies(command_of(vehicle))[-1] is None)


def restore_copy(depot, copy):
    shutil.rmtree(depot.state)
    shutil.copytree(copy, depot.state)


def empty_journal(depot, _):
    for path in depot.state.glob("journal.sqlite-*"):
        path.unlink()
    (depot.state / "journal.sqlite").write_bytes(b"")


@pytest.mark.parametrize(
    "mishap", [restore_copy, empty_journal, lambda depot, _: shutil.rmtree(depot.state)]
)
def test_an_older_store_gives_no_advice_until_a_dispatcher_resumes(
    tmp_path, depot, daemon, bus, mishap
):
    depot.hold(bus, "R0")
    depot.hold(bus, "R1")
    daemon.stop()
    shutil.copytree(depot.state, tmp_path / "copy")
    daemon.start().wait_ready()
    depot.report(bus, "R0", "departure")
    cleared(bus, "R0")
    daemon.kill()
    mishap(depot, tmp_path / "copy")
    before = len(bus.bodies(command_of("R0")))
    for vehicle in ("S0", "S1"):
        daemon.start().wait_ready()
        assert daemon.alarm("store_behind")
        depot.report(bus, vehicle)
        until(lambda: daemon.accepted())
        cleared(bus, "R1")
        daemon.kill()
    daemon.start().wait_ready()
    assert daemon.order(type="resume") == 200
    depot.hold(bus, "R2")
    assert not daemon.alarm("store_behind")
    assert not any(bus.bodies(command_of("R0"))[before:] + bus.bodies(command_of("S0")))


def test_a_folder_deleted_under_a_running_daemon_is_said_and_costs_no_order(depot, daemon, bus):
    depot.hold(bus, "R0")
    shutil.rmtree(depot.state)
    assert daemon.order(type="off", route="S") == 200
    assert daemon.alarm("journal_damaged")
    daemon.kill()
    daemon.start().wait_ready()
    depot.report(bus, "S0")
    depot.hold(bus, "R1")
    assert daemon.metric("bushold_holds_standing") == 2


def test_on_a_full_disk_a_release_acts_but_is_not_called_kept_and_the_loss_is_said(
    depot, daemon, bus
):
    depot.hold(bus, "R0")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    assert daemon.order(type="release", vehicle="R0", override=True) == 507
    bus.wait(command_of("R0"), lambda body: body and body["action"] == "go")
    assert daemon.stop() == 1
    assert daemon.logged("state_lost")
    daemon.start().wait_ready()
    assert daemon.alarm("store_behind")
    cleared(bus, "R0")
    assert [body["action"] for body in bus.bodies(command_of("R0")) if body] == ["hold", "go"]


@pytest.mark.parametrize("order", ["off", "shadow"])
def test_a_hold_that_the_broker_saved_before_an_order_is_cleared_after_a_power_cut(tmp_path, order):
    with Mosquitto(tmp_path, f"persistence true\npersistence_location {tmp_path}/") as broker:
        depot = Depot(tmp_path, broker.url)
        with WarmDaemon(depot.config) as daemon:
            daemon.wait_ready()
            with Listener(broker.port) as bus:
                depot.hold(bus, "R0")
                broker.process.send_signal(signal.SIGUSR1)
                until((tmp_path / "mosquitto.db").exists)
                assert daemon.order(type=order) == 200
                cleared(bus, "R0")
                assert daemon.order(type="note", text="so the clearing counts as sent") == 200
            daemon.kill()
            broker.stop(signal.SIGKILL)
            broker.start()
            with Listener(broker.port) as display:
                assert display.wait(command_of("R0"))["action"] == "hold"
                daemon.start().wait_ready()
                cleared(display, "R0")
                assert daemon.get("/healthz") == WELL
