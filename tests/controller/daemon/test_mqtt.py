"""One test for each of aiomqtt's traps, against Mosquitto."""

import asyncio
import socket

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from controller.daemon.broker import Broker, locate
from controller.daemon.mqtt import (
    RECEIVE_WINDOW,
    BrokerError,
    BrokerMismatch,
    connect,
    stay_connected,
)
from controller.settings.daemon import MqttSection
from deploy.loopback.servers import Listener, Mosquitto, soon
from feeds.errors import InputError
from tests.support.wires import certificate, passwords


class Inbox(list):
    def __call__(self, _, message):
        self.append(message)


def at(broker, protocol="5", **login):
    return Broker("127.0.0.1", broker.port, (protocol,), **login)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
async def test_what_is_unacknowledged_or_sent_in_our_absence_is_kept(broker, bus, protocol):
    first, second = Inbox(), Inbox()
    async with connect(at(broker, protocol), "d", first, session_expiry_s=60) as link:
        await link.subscribe("t")
        bus.publish("t", b"done")
        bus.publish("t", b"unfinished")
        await soon(lambda: len(first) == 2)
        link.acknowledge(first[0])
    bus.publish("t", b"meanwhile")
    async with connect(at(broker, protocol), "d", second, session_expiry_s=60):
        await soon(lambda: len(second) == 2)
    assert [message.payload for message in second] == [b"unfinished", b"meanwhile"]
    assert second[0].dup


async def test_a_property_that_paho_cannot_read_does_not_end_the_connection(broker, bus):
    inbox, properties = Inbox(), Properties(PacketTypes.PUBLISH)
    properties.UserProperty = ("firmware", "\ufeff" + "long " * 50)
    async with connect(at(broker), "d", inbox) as link:
        await link.subscribe("t")
        bus.client.publish("t", b"event", 1, properties=properties)
        await soon(lambda: inbox or not link.open)
    assert [message.payload for message in inbox] == [b"event"]


async def test_small_packets_are_not_delayed(broker):
    async with connect(at(broker), "d", Inbox()) as link:
        assert link._paho.socket().getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


async def test_a_lost_connection_is_reported_and_then_inert(broker):
    async with connect(at(broker), "d", Inbox()) as link:
        broker.stop()
        assert str(await link.lost()) == "connection lost (closed by the broker or the network)"
        assert link.room == 0
        with pytest.raises(BrokerError):
            await link.deliver("t", b"x")
    with pytest.raises(BrokerError):
        async with connect(at(broker), "d", Inbox()):
            pass


async def test_a_message_sent_just_as_the_socket_closes_leaves_no_traceback(broker):
    errors = []
    asyncio.get_running_loop().set_exception_handler(lambda _, error: errors.append(error))
    async with connect(at(broker), "d", Inbox()) as link:
        await link.subscribe("t")
        taken = link.post("t", b"x")
        link._drop()
        await asyncio.sleep(0)
    assert (taken.result(), errors) == ("connection lost", [])


async def test_pauses_grow_to_their_cap_with_jitter_and_other_errors_end_the_trying(monkeypatch):
    pauses = []

    async def pause(seconds):
        pauses.append(seconds)

    async def serve():
        raise BrokerError if len(pauses) < 60 else InputError

    monkeypatch.setattr(asyncio, "sleep", pause)
    with pytest.raises(InputError):
        await stay_connected(serve, longest_pause_s=5)
    assert pauses[0] <= 0.2
    assert 2.5 <= max(pauses) <= 5
    assert len(set(pauses)) == 60


async def test_a_backlog_waits_at_the_broker_and_none_of_it_is_dropped(broker, bus):
    inbox, total = Inbox(), RECEIVE_WINDOW + 300
    async with connect(at(broker), "d", inbox, session_expiry_s=60) as link:
        await link.subscribe("t")
        for n in range(total):
            bus.publish("t", b"%d" % n, wait=n == total - 1)
        await link.deliver("round-trip", b"")
        assert len(inbox) == RECEIVE_WINDOW
        for message in list(inbox):
            link.acknowledge(message)
        await soon(lambda: len(inbox) == total)
    assert [int(message.payload) for message in inbox] == list(range(total))


async def test_many_messages_are_sent_before_any_is_confirmed(broker):
    confirmed = []
    async with connect(at(broker), "d", Inbox()) as link:
        link.on_confirm = lambda mid, refusal: confirmed.append((mid, refusal))
        sent = [(link.send("t", b"x"), None) for _ in range(link.room)]
        # Mosquitto's Receive Maximum.
        assert (len(sent), link.room, confirmed) == (20, 0, [])
        await soon(lambda: confirmed == sent)


async def test_the_will_is_published_on_a_clean_exit_too(broker):
    with Listener(broker.port, ["status"]) as bus:
        async with connect(at(broker), "d", Inbox(), will=("status", b'{"gone": true}')):
            pass
        assert bus.wait("status") == {"gone": True}


async def test_refusals_by_password_and_by_acl_are_heard(tmp_path):
    (tmp_path / "acl").write_text("user d\ntopic readwrite mine\n")
    words = passwords(tmp_path / "words", {"d": "right"})
    settings = f"listener {{port}} 127.0.0.1\npassword_file {words}\nacl_file {tmp_path}/acl\n"
    with Mosquitto(tmp_path, settings=settings) as broker:
        for protocol in ("5", "3.1.1"):
            with pytest.raises(BrokerMismatch, match="username or password"):
                async with connect(at(broker, protocol, username="d", password="x"), "d", Inbox()):
                    pass
        async with connect(at(broker, username="d", password="right"), "d", Inbox()) as link:
            await link.deliver("mine", b"x")
            with pytest.raises(BrokerMismatch, match="theirs: Not authorized"):
                await link.deliver("theirs", b"x")


async def test_tls_checks_the_broker_and_shows_a_client_certificate(tmp_path):
    (cert, key), (own_cert, own_key) = certificate(tmp_path, "b"), certificate(tmp_path, "d")
    tls = f"certfile {cert}\nkeyfile {key}\ncafile {own_cert}\nrequire_certificate true"
    with Mosquitto(tmp_path, tls) as broker:
        url = f"mqtts://127.0.0.1:{broker.port}"
        with pytest.raises(BrokerMismatch, match="check ca_file"):
            async with connect(locate(MqttSection(url=url), "f"), "d", Inbox()):
                pass
        inbox = Inbox()
        section = MqttSection(url=url, ca_file=cert, cert_file=own_cert, key_file=own_key)
        async with connect(locate(section, "f"), "d", inbox) as link:
            await link.subscribe("t")
            for size in (1, 100_000, 1):
                link.send("t", b"x" * size)
            await soon(lambda: len(inbox) == 3)


def test_missing_secrets_are_named(tmp_path):
    (tmp_path / "junk").write_text("junk")
    for settings, words in (
        ({"username": "d", "password": {"env": "NO_SUCH_NAME"}}, "mqtt.password: .*NO_SUCH_NAME"),
        ({"ca_file": tmp_path / "absent"}, "mqtt.ca_file: .*absent: No such file"),
        ({"cert_file": tmp_path / "junk"}, "mqtt.cert_file: .*junk: not a usable PEM"),
    ):
        with pytest.raises(InputError, match=words):
            locate(MqttSection(url="mqtts://127.0.0.1", **settings), "mqtt")
