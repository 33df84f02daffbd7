import os

import pytest
from hypothesis import HealthCheck, settings

from deploy.loopback.machine import Absent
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


@pytest.fixture(scope="session")
def postgres():
    with PostgreSQL() as server:
        yield server


def _skipping_what_is_absent():
    try:
        return (yield)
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
