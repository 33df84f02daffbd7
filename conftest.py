import os

import pytest
from hypothesis import HealthCheck, settings

from deploy.loopback.machine import Absent, LeftOut, before_starting
from deploy.loopback.postgres import PostgreSQL

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# The matrices are tiny, and threads would only wait on each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def postgres():
    with PostgreSQL() as server:
        yield server


@pytest.fixture(scope="session", autouse=True)
def embedded_broker():
    """A daemon within a test's own process starts this one for itself."""
    with pytest.MonkeyPatch.context() as patch:
        if os.environ.get("BUSHOLD_NO_SERVERS"):
            patch.setattr("iotcore.Broker", lambda *_, **__: before_starting("the embedded broker"))
        yield


def _skipping_what_is_absent():
    try:
        return (yield)
    except LeftOut as server:
        pytest.skip(str(server))
    except Absent as absent:
        if os.environ.get("CI"):
            pytest.fail(f"{absent}, and CI may skip nothing")
        pytest.skip(str(absent))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup():
    return (yield from _skipping_what_is_absent())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    return (yield from _skipping_what_is_absent())
