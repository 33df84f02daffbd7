"""The daemon's dealings with a broker, on each that Debian has."""

import secrets

import pytest

from deploy.loopback.servers import Listener, Mosquitto, until
from tests.support.depot import Depot
from tests.support.other_brokers import Nats, RabbitMq
from tests.support.warm import WarmDaemon
from tests.support.wires import Cable


@pytest.fixture(scope="module", params=[Mosquitto, Nats, RabbitMq], ids=lambda kind: kind.__name__)
def broker(request, tmp_path_factory):
    with request.param(tmp_path_factory.mktemp("broker")) as running:
        yield running


class Fleet:
    """Buses under a prefix of their own, so that the tests can share a broker."""

    def __init__(self, broker, folder):
        self._port, self._folder, prefix = broker.port, folder, f"t{secrets.token_hex(3)}"
        self._root, self._mqtt = f"{prefix}/v1", f'prefix = "{prefix}"\nkeepalive_s = 4'
        self.depot = Depot(folder, broker.url)
        self.status = f"{self._root}/status"
        self.bus = self.listener(self.command("+"), self.status)

    def command(self, vehicle):
        return f"{self._root}/vehicles/{vehicle}/command"

    def listener(self, *filters):
        return Listener(self._port, filters, protocol="3.1.1")

    def daemon(self, name, *flags, url=None, state=""):
        depot = self.depot.twin(self._folder / name, url, mqtt=self._mqtt, state=state)
        return WarmDaemon(depot.config, *flags)

    def report(self, vehicle, *details):
        topic = f"{self._root}/vehicles/{vehicle}/events"
        self.bus.publish(topic, self.depot.message(vehicle, *details))

    def hold(self, vehicle):
        self.report(vehicle)
        command = self.bus.wait(self.command(vehicle))
        assert (command["action"], command["depart_at"]) == ("hold", self.depot.depart_at)
        return command

    def wait_cleared(self, vehicle):
        until(lambda: self.bus.bodies(self.command(vehicle))[-1] is None)

    def wait_status(self, state):
        until(lambda: self.bus.bodies(self.status)[-1:] == [{"state": state}])


@pytest.fixture
def fleet(broker, tmp_path):
    made = Fleet(broker, tmp_path)
    with made.bus:
        yield made


def test_a_hold_is_retained_until_the_bus_leaves(fleet):
    with fleet.daemon("a") as daemon:
        fleet.wait_status("online")
        hold = fleet.hold("R0")
        with fleet.listener(fleet.command("R0")) as display:
            assert display.wait(fleet.command("R0")) == hold
        fleet.report("R0", "departure")
        fleet.wait_cleared("R0")
        assert daemon.stop() == 0
        fleet.wait_status("offline")


def test_events_wait_for_a_killed_daemon(fleet):
    with fleet.daemon("a") as daemon:
        daemon.wait_ready()
        hold = fleet.hold("R0")
        fleet.hold("R1")
        daemon.kill()
        fleet.wait_status("offline")
        fleet.report("R1", "departure")
        fleet.report("R2")
        daemon.start()
        fleet.wait_cleared("R1")
        assert fleet.bus.wait(fleet.command("R2"))["action"] == "hold"
        assert all(body == hold for body in fleet.bus.bodies(fleet.command("R0")))
        fleet.wait_status("online")
        assert daemon.get("/healthz") == '{"status":"ok","alarms":[]}'


def test_events_sent_over_a_cut_connection_are_answered(broker, fleet):
    with Cable(broker.port) as cable, fleet.daemon("a", url=cable.url) as daemon:
        daemon.wait_ready()
        fleet.hold("R0")
        cable.cut()
        fleet.hold("R1")
        assert daemon.accepted() == 2
        fleet.wait_status("online")


def test_a_second_daemon_is_refused(fleet):
    with fleet.daemon("a") as first:
        first.wait_ready()
        with fleet.daemon("b") as second:
            assert second.wait() == 2
        fleet.hold("R0")
        assert len(first.logged("broker_connected")) == 1


def test_a_replacement_with_an_empty_folder_waits_in_shadow_and_clears_old_holds(fleet):
    with fleet.daemon("a") as first:
        first.wait_ready()
        fleet.hold("R0")
        fleet.hold("R2")
        assert first.order(type="off", route="S") == 200
    fleet.report("S0")
    fleet.report("R2", "departure")
    with fleet.daemon("b") as second:
        fleet.wait_cleared("R2")
        assert second.alarm("store_behind")
        assert second.order(type="resume") == 200
        # RabbitMQ lists no retained messages, so there the hold goes when its bus is next seen.
        fleet.report("R0", "departure")
        fleet.wait_cleared("R0")
        # Events are answered in order, so all the others have been once this one is.
        fleet.hold("R3")
        assert second.accepted() >= 4
    assert not any(fleet.bus.bodies(fleet.command("S0")))


def test_a_standby_takes_over_and_the_first_comes_back_as_the_standby(fleet, postgres):
    state = postgres.state()
    with fleet.daemon("a", state=state) as first:
        first.wait_ready()
        hold = fleet.hold("R0")
        with fleet.daemon("b", "--standby", state=state) as second:
            second.wait_logged("standby_in_step")
            fleet.hold("R1")
            assert first.order(type="off", route="S") == 200
            first.kill()
            fleet.report("R1", "departure")
            fleet.report("S0")
            fleet.hold("R2")
            fleet.wait_cleared("R1")
            first.start().wait_logged("standby_in_step")
            assert first.order(type="resume") == 503
            fleet.wait_status("online")
            assert not second.alarm("events_lost")
    assert all(body == hold for body in fleet.bus.bodies(fleet.command("R0")))
    assert not any(fleet.bus.bodies(fleet.command("S0")))
