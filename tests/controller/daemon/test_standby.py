"""Two real daemons, Mosquitto and PostgreSQL. tests/deploy has a takeover on the other brokers."""

import asyncio
import signal
from contextlib import AsyncExitStack

import httpx
import pytest

from controller.daemon import snapshots
from controller.daemon.app import Daemon
from controller.store import postgres as dialect
from controller.store.journal.playback import Playback
from controller.store.locations import own_store
from deploy.loopback.machine import bushold, free_port
from deploy.loopback.postgres import PostgreSQL
from deploy.loopback.servers import LIMIT_S, Listener, Mosquitto, soon, until
from feeds.errors import InputError
from tests.long.failovers import run_failovers
from tests.support.depot import STATUS, Depot, command_of
from tests.support.timetables import given
from tests.support.warm import WarmDaemon
from tests.support.wires import Cable


@pytest.fixture
def depot(tmp_path, broker, postgres):
    return Depot(tmp_path, broker.url, state=postgres.state())


def alarms(daemon):
    return {alarm.name: alarm.text for alarm in daemon.health().alarms}


def running(depot, **options):
    return Daemon(depot.setup(), **{"http": False} | options)


async def following(leader, standby):
    await soon(lambda: standby.another_leads() and leader._term.lease.followed)


def test_failovers_under_load_lose_nothing_and_double_nothing(tmp_path):
    result = run_failovers(tmp_path, ["kill -9", "SIGSTOP", "database crash"], seed=1)
    assert min(result.events, result.orders, result.pages) > 0
    assert result.faults == []


def test_a_standby_says_nothing_and_is_handed_the_lead_and_the_one_journal(
    tmp_path, depot, daemon, bus
):
    hold, other = depot.hold(bus, "R0"), depot.twin(tmp_path / "b")
    with WarmDaemon(other.config, "--standby") as standby:
        standby.wait_ready()
        depot.hold(bus, "R1")
        assert daemon.order(type="extend", vehicle="R1", seconds=60) == 200
        depot.hold(bus, "R2")
        until(lambda: standby.metric("bushold_holds_standing") == 3)
        for path in ("/readyz", "/leaderz", "/api/v1/vehicles/R0/display"):
            assert (daemon.call(path)[0], standby.call(path)[0]) == (200, 503)
        assert standby.order(type="release", vehicle="R0") == 503
        assert [len(bus.bodies(topic)) for topic in (STATUS, command_of("R1"))] == [1, 2]
        assert standby.get("/healthz") == '{"status":"ok","alarms":[]}'

        assert daemon.stop() == 0
        standby.wait_logged("taking_over")
        depot.hold(bus, "R3")
        assert standby.alarm("no_standby")
        assert standby.stop() == 0
    assert all(body == hold for body in bus.bodies(command_of("R0")))
    setup = other.setup()
    inputs = [item for item, _ in Playback(own_store(setup.settings).journal, setup) if item]
    inputs = [getattr(item, "order", item) for item in inputs]
    assert [(item.type, item.vehicle) for item in inputs] == [
        ("arrival", "R0"), ("arrival", "R1"), ("extend", "R1"), ("arrival", "R2"),
        ("arrival", "R3"),
    ]  # fmt: skip
    exported = bushold("export", other.config)
    assert len(exported.stdout.splitlines()) == 5, exported.stderr


async def test_a_standby_that_was_down_and_starts_first_has_the_newer_orders(tmp_path, depot):
    other = depot.twin(tmp_path / "b")
    async with running(depot) as leader:
        async with running(other, standby=True) as standby:
            await following(leader, standby)
        await soon(lambda: not leader._term.lease.followed)
        assert (await leader.submit(given("off", route="S"))).rejected is None
    async with running(other, standby=True) as standby:
        await standby.wait_ready()
        assert standby.engine.state.desk.mode("S") == "off"


async def test_a_standby_goes_by_the_timetable_and_settings_of_its_leader(
    tmp_path, broker, postgres
):
    state = postgres.state()
    depot = Depot(tmp_path, broker.url, trips=2, state=state)
    other = depot.twin(tmp_path / "b", rest="[routes.R]\nkeep_timetable = false\nmax_hold_s = 10")
    async with AsyncExitStack() as leading:
        leader = await leading.enter_async_context(running(depot))
        async with running(other, standby=True) as standby:
            await following(leader, standby)
            assert "standby_differs" in alarms(standby)
            depot = Depot(tmp_path, broker.url, trips=4, a_route=2, state=state)
            assert await leader.reload()
            (hold,) = (await leader.submit(depot.event("R2"))).outputs
            assert (await leader.submit(given("off", route="S+1"))).rejected is None
            await leading.aclose()
            await standby.wait_ready()
            assert standby.engine.state.visits["R2"].command == hold
            assert standby.engine.state.desk.mode("S+1") == "off"
            assert (await standby.submit(depot.event("R0"))).outputs[0].depart_at == depot.due
            assert "R3" in standby.setup.timetable.trips
            assert not await standby.reload(), "its own timetable has half the service"
            depot.twin(tmp_path / "b")
            assert await standby.reload()
            assert "standby_differs" not in alarms(standby)


async def test_a_dispatcher_stays_signed_in_through_a_takeover_and_leaves_the_old_connection(
    tmp_path, depot, monkeypatch
):
    monkeypatch.setenv("WORD", "a long enough password")
    user = '[[http.users]]\nname = "ana"\nrole = "dispatcher"\npassword = { env = "WORD" }'
    first, other = (depot.twin(tmp_path / name, rest=user) for name in "ab")
    async with AsyncExitStack() as leading:
        leader = await leading.enter_async_context(running(first, http=True))
        async with (
            running(other, http=True, standby=True) as standby,
            httpx.AsyncClient(trust_env=False, timeout=LIMIT_S) as http,
        ):
            login = {"name": "ana", "password": "a long enough password"}
            signed_in = await http.post(f"{leader.url}/api/v1/sign-in", json=login)
            assert "connection" not in signed_in.headers
            assert (await http.get(f"{standby.url}/healthz")).headers["connection"] == "close"
            await leading.aclose()
            await standby.wait_ready()
            order = await http.post(f"{standby.url}/api/v1/actions", json={"type": "off"})
            assert (order.status_code, order.json()["by"]) == (200, "ana")


async def test_an_order_sent_again_after_a_takeover_is_carried_out_once(tmp_path, depot):
    async with AsyncExitStack() as leading:
        leader = await leading.enter_async_context(running(depot, http=True))
        async with (
            running(depot.twin(tmp_path / "b"), http=True, standby=True) as standby,
            httpx.AsyncClient(trust_env=False, timeout=LIMIT_S) as http,
        ):

            async def extend(daemon, seconds):
                order = {"type": "extend", "vehicle": "R0", "seconds": seconds}
                url, key = f"{daemon.url}/api/v1/actions", {"idempotency-key": "k"}
                return (await http.post(url, json=order, headers=key)).json()

            await leader.submit(depot.event("R0"))
            first = await extend(leader, 60)
            assert (await extend(standby, 60))["reason"] == "standby"
            await leading.aclose()
            await standby.wait_ready()
            assert await extend(standby, 60) == first
            assert (await extend(standby, 30))["reason"] == "key_reused"
            assert standby.engine.state.visits["R0"].command.depart_at == depot.due + 60


async def test_with_the_broker_down_consoles_reach_the_leader_and_its_alarm(tmp_path, depot):
    nowhere = f"mqtt://127.0.0.1:{free_port()}"
    first, other = (depot.twin(tmp_path / name, nowhere) for name in "ab")
    async with running(first) as leader, running(other, standby=True) as standby:
        await soon(lambda: "broker_down" in alarms(leader) and "broker_down" in alarms(standby))
        assert (leader.another_leads(), standby.another_leads()) == (False, True)
        assert (await leader.submit(given("off"))).rejected is None


async def test_a_leader_that_is_cut_off_from_the_broker_gives_way(tmp_path, broker, depot, bus):
    with Cable(broker.port) as cable:
        async with (
            running(depot.twin(tmp_path / "a", cable.url)) as leader,
            running(depot, standby=True) as standby,
        ):
            await following(leader, standby)
            cable.plugged_in = False
            cable.go_dead()
            await standby.wait_ready()
            assert not leader.advises()


async def test_a_leader_whose_echoes_are_stuck_behind_events_is_not_cut_off(
    depot, bus, monkeypatch
):
    monkeypatch.setattr("controller.daemon.leading.CUT_OFF_S", 0.5)
    monkeypatch.setattr("controller.daemon.leading.ECHO_S", 2 * LIMIT_S)
    async with running(depot) as leader:
        await leader.wait_ready()
        await soon(lambda: "broker_down" in alarms(leader))
        before = leader._term.leader._reached_at
        depot.report(bus, "R0")
        await soon(lambda: leader._term.leader._reached_at > before)


async def test_on_the_two_halves_of_a_split_broker_only_one_leads(tmp_path, depot):
    with Mosquitto(tmp_path) as half, Listener(half.port) as bus:
        other = depot.twin(tmp_path / "b", half.url)
        async with running(depot) as leader, running(other, standby=True) as standby:
            await following(leader, standby)
            assert (leader.advises(), standby.advises(), bus.heard) == (True, False, [])


async def test_a_standby_joins_a_state_that_no_packet_could_hold(tmp_path, postgres):
    with Mosquitto(tmp_path, "max_packet_size 2048") as broker:
        depot = Depot(tmp_path, broker.url, trips=200, a_route=1, state=postgres.state())
        async with running(depot) as leader:
            await leader.wait_ready()
            await asyncio.gather(*(leader.submit(depot.event(f"R{n}")) for n in range(200)))
            async with running(depot.twin(tmp_path / "b"), standby=True) as standby:
                await following(leader, standby)
                assert len(standby.engine.state.holding) == 200
        assert "oversize" not in broker.log.read_text()


async def test_the_standby_takes_the_snapshots(tmp_path, depot, postgres, monkeypatch):
    def taken():
        return postgres.sql(
            "SELECT max(seq) FROM bushold.snapshots", depot.setup().settings.state.url
        )

    async with running(depot) as leader, running(depot.twin(tmp_path / "b")) as standby:
        await following(leader, standby)
        monkeypatch.setattr(snapshots, "EVERY_WORK_S", 1e-9)
        monkeypatch.setattr(leader._term.pipeline._snapshots, "follow", lambda *_: 1 // 0)
        await leader.submit(depot.event("R0"))
        seq = leader._term.pipeline.seq
        await soon(lambda: taken()[0][0] >= seq)


def test_while_the_database_is_away_nobody_advises_and_then_nothing_is_lost(tmp_path, broker, bus):
    with PostgreSQL() as database:
        depot = Depot(tmp_path, broker.url, state=database.state())
        with WarmDaemon(depot.config) as daemon:
            daemon.wait_ready()
            depot.hold(bus, "R0")
            database.stop(signal.SIGQUIT)
            depot.report(bus, "R1")
            assert daemon.order(type="cancel", trip="S1") == 503
            until(lambda: daemon.alarm("database_down"))
            assert [daemon.call(path)[0] for path in ("/readyz", "/leaderz")] == [503, 200]
            assert daemon.call("/api/v1/vehicles/R0/display")[0] == 503
            assert not bus.bodies(command_of("R1"))
            database.start()
            assert bus.wait(command_of("R1"))["revision"] == 1
            until(lambda: daemon.get("/healthz") == '{"status":"ok","alarms":[]}')
            assert daemon.accepted() == 2


async def test_a_connection_to_the_database_that_goes_dead_is_given_up(
    tmp_path, broker, postgres, monkeypatch
):
    monkeypatch.setattr(dialect, "STUCK_S", 0.5)
    with Cable(postgres.port) as cable:
        url = postgres.database().replace(str(postgres.port), str(cable.port))
        async with running(Depot(tmp_path, broker.url, state=postgres.state(url))) as daemon:
            await daemon.wait_ready()
            cable.go_dead()
            async with asyncio.timeout(LIMIT_S):
                while (await daemon.submit(given("off"))).rejected:
                    await asyncio.sleep(0.1)


def test_two_that_both_start_as_standbys_choose_one_leader(tmp_path, broker, depot):
    other = depot.twin(tmp_path / "b")
    with WarmDaemon(depot.config, "--standby") as a, WarmDaemon(other.config, "--standby") as b:
        until(lambda: a.logged("standby_in_step") + b.logged("standby_in_step"))
        assert len(a.logged("recovered") + b.logged("recovered")) == 1
        with Listener(broker.port) as bus:
            # The broker keeps no events for a daemon that has never subscribed.
            bus.wait(STATUS, lambda body: body == {"state": "online"})
            depot.hold(bus, "R0")


def test_a_standby_needs_a_database_and_a_broker_of_its_own(tmp_path):
    refused = bushold("run", Depot(tmp_path).config, "--standby")
    assert refused.returncode == 2
    assert "state.url" in refused.stderr and "bushold restore" in refused.stderr
    with pytest.raises(InputError, match="a standby needs a broker that outlives the leader"):
        Daemon(Depot(tmp_path, state='url = "postgresql://127.0.0.1/b"').setup(), standby=True)


async def test_a_wrong_password_is_refused_without_being_shown(tmp_path, postgres, monkeypatch):
    monkeypatch.setenv("WORD", "not-the-word")
    state = f'url = "{postgres.database()}"\npassword = {{ env = "WORD" }}'
    with pytest.raises(InputError, match=r"state\.url: .*authentication failed") as refusal:
        async with running(Depot(tmp_path, state=state)):
            pass
    assert "not-the-word" not in str(refusal.value)


async def test_an_empty_database_does_not_silently_replace_a_journal(tmp_path, postgres):
    async with running(Depot(tmp_path)):
        pass
    with pytest.raises(InputError, match=r"the database is empty.*bushold restore"):
        async with running(Depot(tmp_path, state=postgres.state())):
            pass
