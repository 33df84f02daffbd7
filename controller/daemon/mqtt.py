"""A connection to a broker, through aiomqtt and the paho client inside it.

aiomqtt connects and subscribes. Messages go through paho's own callbacks, since aiomqtt
acknowledges each before it is stored, and hides a broker's refusal of what we publish.
"""

import asyncio
import socket
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import lru_cache
from typing import Any

import aiomqtt
import tenacity
from msgspec import Struct
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties, VariableByteIntegers
from paho.mqtt.reasoncodes import ReasonCode

from controller.daemon.broker import Broker


class MqttMessage(Struct, frozen=True, gc=False):
    topic: str
    payload: bytes
    qos: int
    mid: int
    retain: bool
    dup: bool


Receiver = Callable[["MqttConnection", MqttMessage], None]

SEND_WINDOW = 100
RECEIVE_WINDOW = 500
"""Messages that the broker may send ahead of our acks. The rest wait in its queue, not ours."""
TIMEOUT_S = 10
TURN_S = 0.004
"""The longest run of reading, after which the answers to the first of it can go out."""
FIRST_PAUSE_S = 0.2
STEADY_S = 30
"""A connection that ends sooner than this does not reset the back-off."""
_CREDENTIALS_REFUSED = (4, 5, 134, 135)
_ID_REFUSED = (2, 133)
_VERSION_REFUSED = (1, 132)
_UNSPECIFIED = 128
_FORBIDDEN = ("Not authorized", "Topic name invalid")


class BrokerError(Exception):
    """The connection could not be made, or has ended."""


class BrokerMismatch(BrokerError):
    """The broker is there, but its settings and ours disagree. Trying again will not help."""


class Lost(BrokerError):
    """The connection was made, and has ended."""


class Unwelcome(BrokerError):
    """Something took the connection but not our greeting, as a broker of another version does."""


class _Expiry(Properties):
    """Packed once. Packing costs paho more than all the rest of a publish."""

    def __init__(self, seconds: int) -> None:
        super().__init__(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
        self.MessageExpiryInterval = seconds
        vars(self)["packed"] = super().pack()  # type: ignore[no-untyped-call]

    def pack(self) -> Any:
        return vars(self)["packed"]


_expiry = lru_cache(maxsize=4096)(_Expiry)


def _unpack_or_skip(properties: Properties, buffer: bytes, unpack: Any = Properties.unpack) -> Any:
    """paho hangs up on some properties that MQTT allows, such as text with U+FEFF in it.

    The broker would send that message again at every connection, and so stop all advice.
    """
    length, start = VariableByteIntegers.decode(buffer)  # type: ignore[no-untyped-call]
    if length:
        with suppress(Exception):
            unpack(properties, buffer)
    return properties, start + length


def _share_tables(properties: Properties, packetType: int) -> None:
    """paho builds the same tables for every packet, which is a third of the cost of a message."""
    vars(properties).update(_PROPERTY_TABLES, packetType=packetType)


_PROPERTY_TABLES = vars(Properties(PacketTypes.PUBLISH))  # type: ignore[no-untyped-call]
Properties.__init__ = _share_tables  # type: ignore[method-assign]
Properties.unpack = _unpack_or_skip  # type: ignore[method-assign]


class MqttConnection:
    """One network connection. It cannot be reopened, and is inert once it has ended."""

    def __init__(self, client: aiomqtt.Client, receive: Receiver, manual_ack: bool) -> None:
        self.session_present = False
        self._client = client
        # aiomqtt has no public name for its paho client.
        self._paho = paho = client._client
        self._receive = receive
        self._version_5 = paho.protocol == aiomqtt.ProtocolVersion.V5.value
        self.protocol = "5" if self._version_5 else "3.1.1"
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[object] = self._loop.create_future()
        self._posted: deque[tuple[str, bytes, bool, asyncio.Future[str | None]]] = deque()
        self._window = SEND_WINDOW
        self._unconfirmed: dict[int, asyncio.Future[str | None] | None] = {}
        self._packets_read = 0
        self._tcp: socket.socket | None = None
        """A copy of the socket, for its options, since a WebSocket hides its own."""
        self.on_confirm: Callable[[int, str | None], None] = lambda mid, refusal: None
        """Hears the id of each message that the broker has taken, or refused and why."""
        self._tell_aiomqtt: Any = paho.on_connect
        paho.disable_logger()
        paho.manual_ack_set(manual_ack)
        paho.on_message = self._on_message
        paho.on_publish = self._on_confirm
        paho.on_connect = self._on_connect
        paho.on_disconnect = self._on_disconnect

    @property
    def open(self) -> bool:
        return not self._ended.done()

    @property
    def unconfirmed(self) -> int:
        return len(self._unconfirmed)

    @property
    def room(self) -> int:
        """How many more messages the broker will take before it confirms some."""
        return self._window - len(self._unconfirmed) if self.open else 0

    async def subscribe(self, *filters: str, qos: int = 1) -> None:
        granted = await self._unless_lost(self._client.subscribe([(f, qos) for f in filters]))
        for name, code in zip(filters, granted, strict=True):
            if code.is_failure:
                raise BrokerMismatch(f"the broker refused a subscription to {name}: {code}")

    async def subscribe_if_allowed(self, name: str, qos: int = 1) -> bool:
        with suppress(BrokerMismatch):
            await self.subscribe(name, qos=qos)
            return True
        return False

    async def unsubscribe(self, *filters: str) -> None:
        if filters:
            await self._unless_lost(self._client.unsubscribe(list(filters)))

    def send(self, topic: str, payload: bytes, retain: bool = False, expiry_s: int = 0) -> int:
        """Publish at QoS 1 without waiting, and return the id that `on_confirm` will hear."""
        properties = _expiry(expiry_s) if expiry_s and self._version_5 else None
        mid = self._paho.publish(topic, payload, 1, retain, properties).mid
        self._unconfirmed[mid] = None
        return mid

    def post(self, topic: str, payload: bytes, retain: bool = False) -> asyncio.Future[str | None]:
        """Publish as soon as there is room. The result is None, or why the broker lacks it."""
        answer: asyncio.Future[str | None] = self._loop.create_future()
        if self.open:
            self._posted.append((topic, payload, retain, answer))
            self._send_posted()
        else:
            answer.set_result("connection lost")
        return answer

    async def deliver(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Publish, and wait until the broker has taken the message."""
        if refusal := await self._unless_lost(self.post(topic, payload, retain)):
            if not self.open:
                raise await self.lost()
            kind = BrokerMismatch if refusal in _FORBIDDEN else BrokerError
            raise kind(f"the broker refused a message to {topic}: {refusal}")

    def acknowledge(self, message: MqttMessage) -> None:
        """Call this in order of arrival: the embedded broker hangs up on any other."""
        if self.open:
            self._paho.ack(message.mid, message.qos)

    async def lost(self) -> BrokerError:
        """Wait for the connection to end."""
        cause = await asyncio.shield(self._ended)
        return Lost(f"connection lost ({cause or 'closed by the broker or the network'})")

    async def _unless_lost(self, work: Any) -> Any:
        task = asyncio.ensure_future(work)
        try:
            either = [task, self._ended]
            await asyncio.wait(either, timeout=TIMEOUT_S, return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                return task.result()
            raise BrokerError("the broker does not answer") if self.open else await self.lost()
        except aiomqtt.MqttError as error:
            raise BrokerError(str(error)) from error
        finally:
            task.cancel()

    def _send_posted(self) -> None:
        while self._posted and self.room > 0:
            topic, payload, retain, answer = self._posted.popleft()
            self._unconfirmed[self.send(topic, payload, retain)] = answer

    def _on_connect(self, paho: Client, data: Any, flags: Any, code: Any, properties: Any) -> None:
        self._window = min(SEND_WINDOW, getattr(properties, "ReceiveMaximum", SEND_WINDOW))
        self.session_present = flags.session_present
        self._tell_aiomqtt(paho, data, flags, code, properties)
        if not code.is_failure and (link := paho.socket()) is not None:
            self._tcp = socket.socket(fileno=socket.dup(link.fileno()))
            self._set_option("TCP_NODELAY", 1)
            # aiomqtt would read one packet, and start a write, in each turn of the loop.
            self._loop.add_reader(link.fileno(), self._read)
            paho.on_socket_register_write = self._write_soon

    def _on_disconnect(self, paho: Client, data: Any, flags: Any, code: Any, _: Any) -> None:
        if self.open and self._tcp is None:
            # aiomqtt would sit out its whole time-out, waiting for a greeting that cannot come.
            self._tell_aiomqtt(paho, data, flags, _UNSPECIFIED, None)
        self._end(code if code.is_failure and code.value != _UNSPECIFIED else None)

    def _on_message(self, paho: Client, data: Any, message: MQTTMessage) -> None:
        self._packets_read += 1
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = "\N{REPLACEMENT CHARACTER}"
        details = message.qos, message.mid, message.retain, message.dup
        self._receive(self, MqttMessage(topic, bytes(message.payload), *details))

    def _on_confirm(self, paho: Client, data: Any, mid: int, code: ReasonCode, _: Any) -> None:
        self._packets_read += 1
        if mid not in self._unconfirmed:
            return
        # A broker's ACL shows only in this code, and under MQTT 3.1.1 not at all.
        refusal = str(code) if code.is_failure else None
        answer = self._unconfirmed.pop(mid)
        if answer is not None and not answer.done():
            answer.set_result(refusal)
        self._send_posted()
        self.on_confirm(mid, refusal)

    def _read(self) -> None:
        until, before = time.monotonic() + TURN_S, -1
        try:
            while self.open and before != self._packets_read and time.monotonic() < until:
                before = self._packets_read
                self._paho.loop_read()
        except Exception as error:
            self._end(error)
        # The loop is not woken for bytes that TLS has already read.
        if self.open and getattr(self._paho.socket(), "pending", bool)():
            self._loop.call_soon(self._read)
        # A broker without TCP_NODELAY holds its next packet until we confirm this one.
        self._set_option("TCP_QUICKACK", 1)

    def _write_soon(self, *_: Any) -> None:
        self._loop.call_soon(self._write)

    def _write(self) -> None:
        # paho makes a system call of each packet. Corked, they share one TCP segment.
        self._set_option("TCP_CORK", 1)
        try:
            self._paho.loop_write()
            if self._paho.want_write() and (link := self._paho.socket()) is not None:
                self._loop.add_writer(link.fileno(), self._write)
        except Exception as error:
            self._end(error)
        self._set_option("TCP_CORK", 0)

    def _set_option(self, name: str, value: int) -> None:
        """Some of them are only on Linux."""
        if self.open and self._tcp is not None and hasattr(socket, name):
            self._tcp.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)

    def _end(self, cause: object = None) -> None:
        if self.open:
            self._ended.set_result(cause)
            if self._tcp is not None:
                self._tcp.close()

    def _drop(self) -> None:
        """Free the socket, which aiomqtt leaves open after a failure."""
        self._end()
        for answer in (*self._unconfirmed.values(), *(each[3] for each in self._posted)):
            if answer is not None and not answer.done():
                answer.set_result("connection lost")
        if (link := self._paho.socket()) is not None:
            # paho closes a socket that it cannot write to. A goodbye would cancel the will.
            with suppress(OSError), socket.socket(fileno=socket.dup(link.fileno())) as copy:
                copy.shutdown(socket.SHUT_RDWR)
            self._paho.on_socket_register_write = None
            self._paho.disconnect()


@asynccontextmanager
async def connect(
    broker: Broker,
    client_id: str,
    receive: Receiver,
    *,
    session_expiry_s: int = 0,
    will: tuple[str, bytes] | None = None,
) -> AsyncIterator[MqttConnection]:
    """Connect once. Raises BrokerError.

    With a `session_expiry_s` the broker keeps what arrives while we are away, and each message
    until it is acknowledged. The `will` is retained, and is published on a clean exit too.
    """
    async with AsyncExitStack() as stack:
        for protocol in broker.protocols:
            client = _client(broker, protocol, client_id, session_expiry_s, will)
            connection = MqttConnection(client, receive, bool(session_expiry_s))
            stack.callback(connection._drop)
            try:
                await client.__aenter__()
                break
            except aiomqtt.MqttError as error:
                connection._drop()
                failure = _explained(error, client_id, protocol)
                if not isinstance(failure, Unwelcome) or protocol == broker.protocols[-1]:
                    raise failure from error
        stack.push_async_callback(_leave, connection, will)
        yield connection


async def stay_connected(serve: Callable[[], Awaitable[object]], longest_pause_s: float) -> None:
    """Run `serve` again whenever it ends or raises BrokerError, after a growing, random pause."""

    async def until_steady() -> bool:
        began = time.monotonic()
        with suppress(BrokerError):
            await serve()
        return time.monotonic() - began > STEADY_S

    pause = tenacity.wait_random_exponential(FIRST_PAUSE_S, longest_pause_s, min=FIRST_PAUSE_S / 2)
    while True:
        await tenacity.AsyncRetrying(wait=pause, retry=tenacity.retry_if_not_result(bool))(
            until_steady
        )


def _client(
    broker: Broker,
    protocol: str,
    client_id: str,
    session_expiry_s: int,
    will: tuple[str, bytes] | None,
) -> aiomqtt.Client:
    options: dict[str, Any] = {"clean_session": not session_expiry_s}
    if protocol == "5":
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = session_expiry_s
        properties.ReceiveMaximum = RECEIVE_WINDOW
        options = {
            "protocol": aiomqtt.ProtocolVersion.V5,
            "clean_start": not session_expiry_s,
            "properties": properties,
        }
    if broker.websocket_path is not None:
        options |= {"transport": "websockets", "websocket_path": broker.websocket_path}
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
        **options,
    )


async def _leave(connection: MqttConnection, will: tuple[str, bytes] | None) -> None:
    with suppress(BrokerError, aiomqtt.MqttError, TimeoutError):
        async with asyncio.timeout(3):
            if will and connection.open:
                await connection.deliver(*will, retain=True)
            if connection.open:
                connection._paho.disconnect()
                await connection.lost()


def _explained(error: aiomqtt.MqttError, client_id: str, protocol: str) -> BrokerError:
    reason = getattr(error, "rc", None)
    code = getattr(reason, "value", reason)
    if code in _CREDENTIALS_REFUSED:
        return BrokerMismatch("the broker refused the username or password")
    if code in _ID_REFUSED:
        return BrokerMismatch(f"the broker refused the client id {client_id!r}")
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return BrokerMismatch(f"the broker's certificate is not trusted; check ca_file ({error})")
    if code in _VERSION_REFUSED:
        return Unwelcome(f"the broker does not speak MQTT {protocol}")
    if "Operation timed out" in str(error):
        return Unwelcome(f"no answer to MQTT {protocol}; check the port, TLS and protocol")
    if code == _UNSPECIFIED:
        return Unwelcome("the broker hung up at once; check the port, TLS and protocol")
    return BrokerError(str(error))
