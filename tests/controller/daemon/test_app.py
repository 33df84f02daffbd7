"""Faults that real parts cannot be made to show on demand."""

import asyncio
import threading
from contextlib import suppress

from controller.daemon import journal_writer, term
from controller.daemon.app import Daemon
from controller.daemon.leading import Leader
from controller.engine.core import Engine
from controller.store.database import Damaged
from controller.store.journal.store import Journal
from deploy.loopback.servers import soon
from tests.support.depot import command_of


def alarms(daemon):
    return [alarm.name for alarm in daemon.health().alarms]


async def holding_after_restart(depot):
    async with Daemon(depot.setup(), http=False) as daemon:
        return set(daemon.engine.state.holding)


async def test_nothing_is_published_before_its_commit_unless_the_disk_hangs(
    depot, bus, monkeypatch
):
    entered, mended, append = threading.Event(), threading.Event(), Journal.append

    def hanging(store, *work):
        entered.set()
        mended.wait()
        append(store, *work)

    async with Daemon(depot.setup(), http=False) as daemon:
        await daemon.submit(depot.event("R0"))
        await soon(lambda: bus.bodies(command_of("R0")))
        monkeypatch.setattr(journal_writer, "PATIENCE_S", 1)
        monkeypatch.setattr(Journal, "append", hanging)
        try:
            depot.report(bus, "R1")
            await soon(lambda: bus.bodies(command_of("R1")))
            assert entered.is_set()
            assert alarms(daemon) == ["journal_failing"]
        finally:
            monkeypatch.undo()
            mended.set()
        await soon(lambda: not alarms(daemon))
    assert await holding_after_restart(depot) == {"R0", "R1"}


async def test_damage_found_while_running_costs_history_but_no_state(depot, monkeypatch):
    def damaged(*_):
        monkeypatch.undo()
        raise Damaged("a page is torn")

    async with Daemon(depot.setup(), http=False) as daemon:
        monkeypatch.setattr(Journal, "append", damaged)
        await daemon.submit(depot.event("R0"))
        await daemon.submit(depot.event("R1"))
        await soon(lambda: alarms(daemon) == ["journal_damaged"])
    assert len(list(depot.state.glob("damaged-*/journal.sqlite"))) == 1
    assert await holding_after_restart(depot) == {"R0", "R1"}


async def test_an_event_that_trips_a_bug_is_counted_and_stops_nothing(depot, monkeypatch):
    async with Daemon(depot.setup(), http=False) as daemon:
        with monkeypatch.context() as bug:
            bug.setattr(Engine, "handle", lambda *_: 1 // 0)
            await daemon.submit(depot.event("R0"))
        assert (await daemon.submit(depot.event("R1"))).outputs
        assert daemon.health().rejected == {"internal_error": 1}


async def test_the_daemon_stops_even_if_connecting_swallows_the_cancellation(depot, monkeypatch):
    asking = asyncio.Event()

    async def deaf(*_):
        asking.set()
        with suppress(asyncio.CancelledError):
            await asyncio.Event().wait()

    monkeypatch.setattr(Leader, "_look_first", deaf)
    monkeypatch.setattr(term, "CANCEL_AGAIN_S", 0.5)
    async with asyncio.timeout(30), Daemon(depot.setup(), http=False) as daemon:
        await asking.wait()
    assert not daemon.health().ready
