"""The lease's statements, on a real PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from controller.store import lease
from controller.store.database import Schema
from controller.store.journal.store import Batch, Journal
from controller.store.lease import Deposed, LeaseRow
from deploy.loopback.postgres import PASSWORD
from deploy.loopback.servers import until


@pytest.fixture
def journal(postgres):
    url = postgres.database()
    with ExitStack() as stack:

        def opened(name="bushold"):
            schema = Schema(url, PASSWORD, name, "bushold")
            return stack.enter_context(closing(Journal(schema, writable=True)))

        yield opened


def work(seq):
    return [(Batch(seq, 1.0, 0, b"[]", b"[]", b""), None)]


def test_an_append_under_an_old_epoch_writes_nothing(journal, monkeypatch):
    first, second = journal(), journal()
    old = LeaseRow(first.db, "").take("first")
    assert LeaseRow(second.db, "").take("second") is None
    monkeypatch.setattr(lease, "LEASE_S", 0)
    LeaseRow(first.db, "").renew(old)
    first.append(work(1), old)
    new = LeaseRow(second.db, "").take("second")
    assert new.epoch == old.epoch + 1
    for refused in (lambda: first.append(work(2), old), lambda: LeaseRow(first.db, "").renew(old)):
        with pytest.raises(Deposed):
            refused()
    assert second.last_seq() == 1


def test_taking_the_lease_waits_for_an_append_that_is_under_way(journal, postgres, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_S", 0)
    first, second = journal(), journal()
    first.db.allow_pauses()
    fence = LeaseRow(first.db, "").take("first")
    with ThreadPoolExecutor(1) as thread:
        with first.db.transaction():
            first.append(work(1), fence)
            seen = thread.submit(lambda: LeaseRow(second.db, "").take("b") and second.last_seq())
            until(lambda: postgres.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))
        assert seen.result() == 1


def test_daemons_that_ask_for_the_same_routes_at_once_never_both_get_one(journal):
    rows = {name: LeaseRow(journal(f"bushold_{name}").db, name) for name in "abcd"}
    wanted = {str(route) for route in range(50)}

    def share(name):
        return wanted - rows[name].take_routes(rows[name].take(name), wanted).keys()

    with ThreadPoolExecutor(4) as threads:
        assert sorted(map(len, threads.map(share, rows))) == [0, 0, 0, 50]
