"""The one place that touches aiomqtt, and the paho client inside it.

aiomqtt connects, subscribes and disconnects. Messages bypass its queue, which is either unbounded
or lossy, and its `publish`, which costs a round trip and hides a refusal. They bypass paho's
reading of properties too: that costs as much as a decision, and it hangs up on some that a
broker passes on, which would then be sent to us again at every connection.
"""

import asyncio
import random
import socket
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import lru_cache
from typing import Any

import aiomqtt
from msgspec import Struct
from paho.mqtt.client import MQTT_ERR_SUCCESS, Client
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties, VariableByteIntegers
from paho.mqtt.reasoncodes import ReasonCode

from controller.daemon.broker import Broker


class Message(Struct, frozen=True, gc=False):
    topic: str
    payload: bytes
    qos: int
    mid: int
    retain: bool
    dup: bool


Receiver = Callable[["Connection", Message], None]

RECEIVE_WINDOW = 500
"""Messages that the broker may send ahead of our acks. The rest wait in its queue, not ours."""
SEND_WINDOW = 100
PACKETS_PER_TURN = 200
TIMEOUT_S = 10
FIRST_PAUSE_S = 0.2
STEADY_S = 30
"""A connection that ends sooner than this does not reset the back-off."""
_CREDENTIALS_REFUSED = (4, 5, 134, 135)


class BrokerError(Exception):
    """The connection could not be made, or has ended."""


class Refused(BrokerError):
    """The broker is there, but its settings and ours disagree. Trying again will not help."""


class Backoff:
    """Pauses between attempts: doubling, capped, and jittered so that daemons are not in step."""

    def __init__(self, longest_s: float = 5.0) -> None:
        self._longest_s, self._pause_s = longest_s, FIRST_PAUSE_S
        self._tried_at = time.monotonic()

    def next_s(self) -> float:
        if time.monotonic() - self._tried_at > STEADY_S:
            self._pause_s = FIRST_PAUSE_S
        pause_s = random.uniform(self._pause_s / 2, self._pause_s)
        self._pause_s = min(self._pause_s * 2, self._longest_s)
        self._tried_at = time.monotonic() + pause_s
        return pause_s


class _Expiry(Properties):
    """Packed once. Packing costs paho more than all the rest of a publish."""

    def __init__(self, seconds: int) -> None:
        super().__init__(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
        self.MessageExpiryInterval = seconds
        object.__setattr__(self, "_packed", super().pack())  # type: ignore[no-untyped-call]

    def pack(self) -> Any:
        return self.__dict__["_packed"]


_expiry = lru_cache(maxsize=4096)(_Expiry)


class Connection:
    """One network connection. It cannot be reopened, and is inert once it has ended."""

    def __init__(self, client: aiomqtt.Client, receive: Receiver, manual_ack: bool) -> None:
        self._client = client
        self._paho = paho = client._client
        self._receive = receive
        self._version_5 = paho.protocol == aiomqtt.ProtocolVersion.V5.value
        self._packets = 0
        self._window = SEND_WINDOW
        self._unconfirmed: dict[int, asyncio.Future[str | None] | None] = {}
        self.on_confirm: Callable[[int, str | None], None] = lambda mid, refusal: None
        """Hears the id of each message that the broker has taken, or refused and why."""
        paho.manual_ack_set(True)
        paho.disable_logger()
        self._manual_ack = manual_ack
        paho.on_publish = None
        vars(paho).update(_handle_publish=self._on_publish, _handle_pubackcomp=self._on_puback)
        paho.on_connect = self._on_connect
        paho.on_disconnect = self._on_disconnect

    @property
    def open(self) -> bool:
        return not self._client._disconnected.done()

    @property
    def room(self) -> int:
        """How many more messages the broker will take before it confirms some."""
        return self._window - len(self._unconfirmed) if self.open else 0

    async def subscribe(self, *filters: str, qos: int = 1) -> None:
        granted = await self._unless_lost(self._client.subscribe([(f, qos) for f in filters]))
        for name, code in zip(filters, granted, strict=True):
            if code.is_failure:
                raise Refused(f"the broker refused a subscription to {name}: {code}")

    async def unsubscribe(self, *filters: str) -> None:
        if filters:
            await self._unless_lost(self._client.unsubscribe(list(filters)))

    def send(self, topic: str, payload: bytes, retain: bool = False, expiry_s: int = 0) -> int:
        """Publish at QoS 1 without waiting, and return the id that `on_confirm` will hear."""
        properties = _expiry(expiry_s) if expiry_s and self._version_5 else None
        mid = self._paho.publish(topic, payload, 1, retain, properties).mid
        self._unconfirmed[mid] = None
        return mid

    def send_once(self, topic: str, payload: bytes) -> None:
        """Publish at QoS 0, which no broker keeps for later."""
        self._paho.publish(topic, payload)

    async def deliver(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Publish, and wait until the broker has taken the message."""
        answer: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
        self._unconfirmed[self.send(topic, payload, retain)] = answer
        if refusal := await self._unless_lost(answer):
            raise Refused(f"the broker refused a message to {topic}: {refusal}")

    def acknowledge(self, message: Message) -> None:
        """Call this in order of arrival: the embedded broker hangs up on any other."""
        if self.open:
            self._paho.ack(message.mid, message.qos)

    async def lost(self) -> BrokerError:
        """Wait for the connection to end."""
        ended = self._client._disconnected
        await asyncio.wait([ended])
        return BrokerError(f"connection lost ({ended.exception() or 'closed by the broker'})")

    async def _unless_lost(self, work: Any) -> Any:
        task = asyncio.ensure_future(work)
        try:
            either = [task, self._client._disconnected]
            await asyncio.wait(either, timeout=TIMEOUT_S, return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                return task.result()
            raise BrokerError("the broker does not answer") if self.open else await self.lost()
        except aiomqtt.MqttError as error:
            raise BrokerError(str(error)) from error
        finally:
            task.cancel()

    def _on_connect(self, paho: Client, data: Any, flags: Any, code: Any, properties: Any) -> None:
        self._window = min(SEND_WINDOW, getattr(properties, "ReceiveMaximum", SEND_WINDOW))
        self._client._on_connect(paho, data, flags, code, properties)

    def _on_disconnect(self, *details: Any) -> None:
        # aiomqtt would sit out its whole time-out, waiting for a greeting that cannot come.
        if not self._client._connected.done():
            cause = "the broker hung up at once; check the port, TLS and protocol"
            self._client._connected.set_exception(aiomqtt.MqttError(cause))
        self._client._on_disconnect(*details)

    def _on_publish(self) -> int:
        self._packets += 1
        flags, packet = self._paho._in_packet["command"], bytes(self._paho._in_packet["packet"])
        qos, topic_end = flags >> 1 & 3, 2 + int.from_bytes(packet[:2])
        start = topic_end + (2 if qos else 0)
        mid = int.from_bytes(packet[topic_end:start])
        if self._version_5:
            start += sum(VariableByteIntegers.decode(packet[start : start + 4]))  # type: ignore[no-untyped-call]
        topic = packet[2:topic_end].decode(errors="replace")
        message = Message(topic, packet[start:], qos, mid, bool(flags & 1), bool(flags & 8))
        self._receive(self, message)
        if not self._manual_ack:
            self.acknowledge(message)
        return MQTT_ERR_SUCCESS

    def _on_puback(self, _name: str) -> int:
        self._packets += 1
        packet = self._paho._in_packet["packet"]
        mid, code = int.from_bytes(packet[:2]), packet[2] if len(packet) > 2 else 0
        if mid not in self._unconfirmed:
            return MQTT_ERR_SUCCESS
        self._paho._do_on_publish(mid, None, None)  # type: ignore[arg-type]
        # A broker's ACL shows only in this code, and under MQTT 3.1.1 not at all.
        refusal = str(ReasonCode(PacketTypes.PUBACK, identifier=code)) if code >= 128 else None
        answer = self._unconfirmed.pop(mid)
        if answer is None:
            self.on_confirm(mid, refusal)
        elif not answer.done():
            answer.set_result(refusal)
        return MQTT_ERR_SUCCESS

    def _read(self) -> None:
        """Take in what has arrived. aiomqtt's own reader takes one packet to a turn of the loop."""
        limit = self._packets + PACKETS_PER_TURN
        try:
            while (link := self._paho.socket()) is not None:
                before = self._packets
                self._paho.loop_read()
                # The loop is not woken for bytes that TLS has already decrypted.
                decrypted = hasattr(link, "pending") and link.pending()
                if not (decrypted or before < self._packets < limit):
                    break
            # A broker without TCP_NODELAY holds its next packet until we confirm this one.
            if isinstance(link, socket.socket) and hasattr(socket, "TCP_QUICKACK"):
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        except Exception as error:
            if self.open:
                self._client._disconnected.set_exception(error)

    def _drop(self) -> None:
        """Free the socket, which aiomqtt leaves open after a failure."""
        ended = self._client._disconnected
        if not ended.done():
            ended.set_result(None)
        ended.exception()
        with suppress(OSError, ValueError):
            self._paho._sock_close()


@asynccontextmanager
async def connect(
    broker: Broker,
    client_id: str,
    receive: Receiver,
    *,
    session_expiry_s: int = 0,
    will: tuple[str, bytes] | None = None,
) -> AsyncIterator[Connection]:
    """Connect once. Raises BrokerError.

    With a `session_expiry_s` the broker keeps what arrives while we are away, and each message
    until it is acknowledged. The `will` is retained, and is published on a clean exit too.
    """
    client = _client(broker, client_id, session_expiry_s, will)
    connection = Connection(client, receive, manual_ack=bool(session_expiry_s))
    try:
        await client.__aenter__()
        if (link := client._client.socket()) is not None:
            asyncio.get_running_loop().add_reader(link.fileno(), connection._read)
        try:
            yield connection
        finally:
            await _leave(connection, will)
    except aiomqtt.MqttError as error:
        raise _explained(error, broker) from error
    finally:
        connection._drop()


async def _leave(connection: Connection, will: tuple[str, bytes] | None) -> None:
    with suppress(BrokerError, aiomqtt.MqttError, TimeoutError):
        async with asyncio.timeout(3):
            if will and connection.open:
                await connection.deliver(*will, retain=True)
            if connection.open:
                connection._paho.disconnect()
                await connection.lost()


def _client(
    broker: Broker, client_id: str, session_expiry_s: int, will: tuple[str, bytes] | None
) -> aiomqtt.Client:
    version: dict[str, Any] = {"clean_session": not session_expiry_s}
    if broker.protocol == "5":
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = session_expiry_s
        properties.ReceiveMaximum = RECEIVE_WINDOW
        version = {
            "protocol": aiomqtt.ProtocolVersion.V5,
            "clean_start": not session_expiry_s,
            "properties": properties,
        }
    return aiomqtt.Client(
        broker.host,
        broker.port,
        identifier=client_id,
        username=broker.username,
        password=broker.password,
        tls_context=broker.tls,
        keepalive=broker.keepalive_s,
        timeout=min(TIMEOUT_S, 2 * broker.keepalive_s),
        will=aiomqtt.Will(*will, qos=1, retain=True) if will else None,
        # Senders keep to `room`. paho's own window scans every waiting message at each ack.
        max_inflight_messages=0,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        **version,
    )


def _explained(error: aiomqtt.MqttError, broker: Broker) -> BrokerError:
    code = getattr(error, "rc", None)
    if getattr(code, "value", code) in _CREDENTIALS_REFUSED:
        return Refused("the broker refused the username or password")
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return Refused(f"the broker's certificate is not trusted; check ca_file ({error})")
    if "timed out" in str(error):
        return BrokerError(f"no answer to MQTT {broker.protocol}; check the port, TLS and protocol")
    return BrokerError(str(error))
