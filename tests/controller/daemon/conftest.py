import pytest

from deploy.loopback.servers import Listener, Mosquitto
from tests.support.depot import Depot
from tests.support.warm import WarmDaemon


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def bus(broker):
    with Listener(broker.port) as listener:
        yield listener


@pytest.fixture
def depot(tmp_path, broker):
    return Depot(tmp_path, broker.url)


@pytest.fixture
def daemon(depot):
    with WarmDaemon(depot.config) as running:
        yield running.wait_ready()
