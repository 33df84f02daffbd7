"""Two real daemons and Mosquitto. tests/deploy has a takeover on each of the other brokers."""

import asyncio
import time
from contextlib import AsyncExitStack

import httpx
import msgspec
import pytest

from controller.daemon import claim
from controller.daemon.app import Daemon
from controller.daemon.pair.lease import Lease
from controller.daemon.pair.shipping import VERSION, Frame
from controller.store.journal.playback import Playback
from deploy.loopback.servers import LIMIT_S, Listener, Mosquitto, soon, until
from feeds.errors import InputError
from tests.long.failovers import run_failovers
from tests.support.depot import STATUS, Depot, command_of
from tests.support.timetables import given
from tests.support.warm import WarmDaemon


def alarms(daemon):
    return {alarm.name: alarm.text for alarm in daemon.health().alarms}


def test_failovers_under_load_lose_nothing_and_double_nothing(tmp_path):
    result = run_failovers(tmp_path, ["kill -9", "SIGSTOP", "silent cut"], seed=1, keepalive_s=4)
    assert min(result.events, result.orders, result.pages) > 0
    assert result.faults == []


def test_a_standby_says_nothing_keeps_a_journal_and_is_handed_the_lead(
    tmp_path, depot, daemon, bus
):
    hold, other = depot.hold(bus, "R0"), depot.twin(tmp_path / "b")
    with WarmDaemon(other.config, "--standby") as standby:
        standby.wait_logged("standby_in_step")
        depot.hold(bus, "R1")
        assert daemon.order(type="extend", vehicle="R1", seconds=60) == 200
        depot.hold(bus, "R2")
        until(lambda: standby.metric("bushold_holds_standing") == 3)
        assert [standby.call(p)[0] for p in ("/readyz", "/api/v1/vehicles/R0/display")] == [503] * 2
        assert standby.order(type="release", vehicle="R0") == 503
        assert [len(bus.bodies(topic)) for topic in (STATUS, command_of("R1"))] == [1, 2]
        until(lambda: not daemon.alarm("no_standby"))

        assert daemon.stop() == 0
        takeover = standby.wait_logged("taking_over")
        assert (takeover["cause"], takeover["in_step"]) == ("the leader stepped down", True)
        depot.hold(bus, "R3")
        assert standby.alarm("no_standby")
        assert standby.stop() == 0
    assert all(body == hold for body in bus.bodies(command_of("R0")))
    inputs = [item for item, _ in Playback(other.state, other.setup()) if item]
    assert [(item.type, item.vehicle) for item in inputs] == [
        ("arrival", "R1"), ("extend", "R1"), ("arrival", "R2"), ("arrival", "R3"),
    ]  # fmt: skip


async def test_what_drivers_were_told_stands_under_a_standby_with_other_settings(
    tmp_path, depot, bus
):
    other = depot.twin(tmp_path / "b", rest="[routes.R]\nkeep_timetable = false\nmax_hold_s = 10")
    async with Daemon(other.setup(), http=False, standby=True) as standby:
        async with Daemon(depot.setup(), http=False) as leader:
            await soon(lambda: "standby_differs" in alarms(standby))
            await leader.wait_ready()
            (hold,) = (await leader.submit(depot.event("R0"))).outputs
            refusal = await standby.submit(given("release", vehicle="R0"))
            assert (hold.action, refusal.rejected) == ("hold", "standby")
        await standby.wait_ready()
        assert standby.engine.state.visits["R0"].command == hold


async def test_a_clearing_that_the_leader_never_sent_is_made_up_for(tmp_path, depot, bus):
    other = depot.twin(tmp_path / "b")
    # With an empty folder, it would look for leftover holds in any case.
    async with Daemon(other.setup(), http=False, standby=True):
        pass
    async with AsyncExitStack() as leading:
        leader = await leading.enter_async_context(Daemon(depot.setup(), http=False))
        await leader.submit(depot.event("R0"))
        await soon(lambda: bus.bodies(command_of("R0")))
        # As behind a slow disk, the clearing is still waiting when the standby copies the state.
        leader._parts.outbox.close()
        await leader.submit(given("off", route="R"))
        async with Daemon(other.setup(), http=False, standby=True) as standby:
            await soon(lambda: not alarms(standby))
            await leading.aclose()
            await soon(lambda: bus.bodies(command_of("R0"))[-1] is None)


async def test_a_daemon_whose_folder_knows_of_no_pair_is_silent_until_it_has_asked(
    tmp_path, depot, monkeypatch
):
    async def slow_probe(*details, ask=claim.ask):
        await asyncio.sleep(1)
        return await ask(*details)

    with WarmDaemon(depot.twin(tmp_path / "b", mqtt="keepalive_s = 4").config, "--standby") as b:
        until(lambda: b.order(type="note", text="I lead") == 200)
        monkeypatch.setattr(claim, "ask", slow_probe)
        async with (
            Daemon(depot.setup()) as daemon,
            httpx.AsyncClient(base_url=daemon.url, trust_env=False, timeout=LIMIT_S) as http,
        ):
            answers = await asyncio.gather(
                http.get("/api/v1/vehicles/R0/display"),
                http.get("/api/v1/trip-updates.pb"),
                http.post("/api/v1/actions", json={"type": "off"}),
            )
    assert [answer.status_code for answer in answers] == [503] * 3


async def test_the_leader_knows_at_once_that_its_standby_has_stopped(tmp_path, depot):
    other = depot.twin(tmp_path / "b")
    async with Daemon(depot.setup(), http=False) as leader:
        await leader.wait_ready()
        async with Daemon(other.setup(), http=False, standby=True) as standby:
            await soon(lambda: not alarms(standby))
            await soon(lambda: not alarms(leader))
        stopped_at = time.monotonic()
        await soon(lambda: "no_standby" in alarms(leader))
        assert time.monotonic() - stopped_at < Lease(10, paired=True).length_s


async def test_a_leader_whose_journal_is_still_coming_is_not_taken_for_lost(tmp_path, broker, bus):
    depot = Depot(tmp_path, broker.url, mqtt="keepalive_s = 5")
    async with Daemon(depot.setup(), http=False, standby=True) as standby:
        for number in range(1, 61):
            frame = Frame(VERSION, "leader", number, first=number == 1, last=False, data=b"")
            bus.publish(standby.topics.journal, msgspec.msgpack.encode(frame))
            await asyncio.sleep(0.1)
            assert not standby.advises()
        await standby.wait_ready()


async def test_a_standby_on_another_clock_than_the_leader_s_says_so(tmp_path, depot, daemon):
    other = depot.twin(tmp_path / "b", rest='[clock]\nsource = "feed"')
    async with Daemon(other.setup(), http=False, standby=True) as standby:
        await soon(lambda: "standby_differs" in alarms(standby))


async def test_a_standby_that_the_acl_keeps_from_leading_names_the_topic(tmp_path):
    (tmp_path / "acl").write_text("topic readwrite bushold/v1/claim\n")
    with Mosquitto(tmp_path, f"acl_file {tmp_path / 'acl'}") as broker:
        depot = Depot(tmp_path, broker.url, mqtt="keepalive_s = 3")
        async with Daemon(depot.setup(), http=False, standby=True) as standby:
            await soon(lambda: "bushold/v1/claim/~/+" in alarms(standby)["no_standby"])


def test_two_that_both_start_as_standbys_choose_one_leader(tmp_path, broker):
    depot = Depot(tmp_path, broker.url, mqtt="keepalive_s = 4")
    other = depot.twin(tmp_path / "b", mqtt="keepalive_s = 4")
    with WarmDaemon(depot.config, "--standby") as a, WarmDaemon(other.config, "--standby") as b:
        until(lambda: a.logged("standby_in_step") + b.logged("standby_in_step"))
        assert len(a.logged("taking_over") + b.logged("taking_over")) == 1
        with Listener(broker.port) as bus:
            depot.hold(bus, "R0")


def test_a_standby_cannot_use_the_embedded_broker(tmp_path):
    with pytest.raises(InputError, match="a standby needs a broker that outlives the leader"):
        Daemon(Depot(tmp_path).setup(), standby=True)
