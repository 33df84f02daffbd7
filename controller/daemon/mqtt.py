"""A connection to a broker, through aiomqtt and the paho client inside it.

aiomqtt connects, subscribes and disconnects. Messages bypass its queue, which is either unbounded
or lossy, and its `publish`, which costs a round trip and hides a refusal. They bypass paho's
reading of properties too: that costs as much as a decision, and it hangs up on some that a
broker passes on, which would then be sent to us again at every connection.
"""

import asyncio
import socket
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import lru_cache
from typing import Any

import aiomqtt
from msgspec import Struct
from paho.mqtt.client import MQTT_ERR_SUCCESS, PUBACK, Client
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties, VariableByteIntegers
from paho.mqtt.reasoncodes import ReasonCode

from controller.daemon.broker import Broker
from controller.daemon.mqtt_client import TIMEOUT_S, new_client
from controller.daemon.mqtt_reader import Reader


class Message(Struct, frozen=True, gc=False):
    topic: str
    payload: bytes
    qos: int
    mid: int
    retain: bool
    dup: bool


Receiver = Callable[["Connection", Message], None]

SEND_WINDOW = 100
_ACK = bytes([PUBACK, 2])
_CREDENTIALS_REFUSED = (4, 5, 134, 135)
_ID_REFUSED = (2, 133)
_VERSION_REFUSED = (1, 132)
_UNSPECIFIED = 128
_FORBIDDEN = ("Not authorized", "Topic name invalid")
_HUNG_UP = "the broker hung up at once; check the port, TLS and protocol"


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
        object.__setattr__(self, "_packed", super().pack())  # type: ignore[no-untyped-call]

    def pack(self) -> Any:
        return self.__dict__["_packed"]


_expiry = lru_cache(maxsize=4096)(_Expiry)


class Connection:
    """One network connection. It cannot be reopened, and is inert once it has ended."""

    def __init__(
        self, client: aiomqtt.Client, url: str, receive: Receiver, manual_ack: bool
    ) -> None:
        self.url = url
        self.session_present = False
        self._client = client
        self._paho = paho = client._client
        self._receive = receive
        self._version_5 = paho.protocol == aiomqtt.ProtocolVersion.V5.value
        self.protocol = "5" if self._version_5 else "3.1.1"
        self._posted: deque[tuple[str, bytes, bool, asyncio.Future[str | None]]] = deque()
        self._window = SEND_WINDOW
        self._unconfirmed: dict[int, asyncio.Future[str | None] | None] = {}
        self.on_confirm: Callable[[int, str | None], None] = lambda mid, refusal: None
        """Hears the id of each message that the broker has taken, or refused and why."""
        paho.disable_logger()
        self._manual_ack = manual_ack
        vars(paho).update(_handle_publish=self._on_message)
        paho.on_publish = self._on_confirm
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

    def send_once(self, topic: str, payload: bytes) -> None:
        """Publish at QoS 0, with no promise that it arrives."""
        self._paho.publish(topic, payload)

    def post(
        self, topic: str, payload: bytes, retain: bool = False, urgent: bool = False
    ) -> asyncio.Future[str | None]:
        """Publish as soon as there is room. The result is None, or why the broker lacks it."""
        answer: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
        if self.open:
            add = self._posted.appendleft if urgent else self._posted.append
            add((topic, payload, retain, answer))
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

    def acknowledge(self, *messages: Message) -> None:
        """Call this in order of arrival: the embedded broker hangs up on any other."""
        # Together, where paho would make a system call and a TCP packet of each.
        acks = b"".join(_ACK + message.mid.to_bytes(2) for message in messages if message.qos)
        if acks and self.open:
            self._paho._packet_queue(PUBACK, acks, 0, 1)

    async def lost(self) -> BrokerError:
        """Wait for the connection to end."""
        ended = self._client._disconnected
        await asyncio.wait([ended])
        cause = ended.exception()
        if cause is None or getattr(cause, "rc", None) == _UNSPECIFIED:
            return Lost("connection lost (closed by the broker or the network)")
        return Lost(f"connection lost ({cause})")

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

    def _send_posted(self) -> None:
        while self._posted and self.room > 0:
            topic, payload, retain, answer = self._posted.popleft()
            self._unconfirmed[self.send(topic, payload, retain)] = answer

    def _on_connect(self, paho: Client, data: Any, flags: Any, code: Any, properties: Any) -> None:
        self._window = min(SEND_WINDOW, getattr(properties, "ReceiveMaximum", SEND_WINDOW))
        self.session_present = flags.session_present
        self._client._on_connect(paho, data, flags, code, properties)

    def _on_disconnect(self, *details: Any) -> None:
        # aiomqtt would sit out its whole time-out, waiting for a greeting that cannot come.
        if not self._client._connected.done():
            self._client._connected.set_exception(aiomqtt.MqttError(_HUNG_UP))
        self._client._on_disconnect(*details)

    def _on_message(self) -> int:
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

    def _on_confirm(self, paho: Client, data: Any, mid: int, code: ReasonCode, _: Any) -> None:
        if mid not in self._unconfirmed:
            return
        # A broker's ACL shows only in this code, and under MQTT 3.1.1 not at all.
        refusal = str(code) if code.is_failure else None
        answer = self._unconfirmed.pop(mid)
        if answer is not None and not answer.done():
            answer.set_result(refusal)
        self._send_posted()
        self.on_confirm(mid, refusal)

    def _begin(self) -> None:
        if (link := self._paho.socket()) is not None:
            # Through a copy, since a WebSocket hides its own socket.
            with socket.socket(fileno=socket.dup(link.fileno())) as copy:
                copy.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        Reader(self._paho, self._fail)
        self._paho.on_socket_register_write = self._on_something_to_send

    def _on_something_to_send(self, *_: Any) -> None:
        asyncio.get_running_loop().call_soon(self._write)

    def _write(self) -> None:
        """aiomqtt would first ask for room, which takes a turn, even on a socket since closed."""
        try:
            self._paho.loop_write()
            if self._paho.want_write() and (link := self._paho.socket()) is not None:
                asyncio.get_running_loop().add_writer(link.fileno(), self._write)
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        if self.open:
            self._client._disconnected.set_exception(error)

    def _drop(self) -> None:
        """Free the socket, which aiomqtt leaves open after a failure."""
        ended = self._client._disconnected
        if not ended.done():
            ended.set_result(None)
        ended.exception()
        for answer in (*self._unconfirmed.values(), *(each[3] for each in self._posted)):
            if answer is not None and not answer.done():
                answer.set_result("connection lost")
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
    async with AsyncExitStack() as stack:
        for protocol in broker.protocols:
            client = new_client(broker, protocol, client_id, session_expiry_s, will)
            connection = Connection(client, broker.url, receive, bool(session_expiry_s))
            stack.callback(connection._drop)
            try:
                await client.__aenter__()
                break
            except aiomqtt.MqttError as error:
                connection._drop()
                failure = _explained(error, client_id, protocol)
                if not isinstance(failure, Unwelcome) or protocol == broker.protocols[-1]:
                    raise failure from error
        connection._begin()
        stack.push_async_callback(_leave, connection, will)
        yield connection


async def _leave(connection: Connection, will: tuple[str, bytes] | None) -> None:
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
    return Unwelcome(_HUNG_UP) if str(error) == _HUNG_UP else BrokerError(str(error))
