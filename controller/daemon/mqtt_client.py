"""Making an aiomqtt client, and checking that it has the private parts that mqtt.py uses."""

from importlib.metadata import version
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from controller.daemon.broker import Broker
from feeds.errors import InputError

RECEIVE_WINDOW = 500
"""Messages that the broker may send ahead of our acks. The rest wait in its queue, not ours."""
TIMEOUT_S = 10
_PRIVATE_NAMES = {
    "aiomqtt": ("_client", "_connected", "_disconnected", "_on_connect", "_on_disconnect"),
    "paho-mqtt": ("_handle_publish", "_in_packet", "_packet_queue", "_sock_recv", "_sock_close"),
}


def new_client(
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
    client = aiomqtt.Client(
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
    _check_names("aiomqtt", client)
    _check_names("paho-mqtt", client._client)
    return client


def _check_names(package: str, client: object) -> None:
    """Without them the daemon would connect, call itself ready, and hear nothing."""
    if missing := [name for name in _PRIVATE_NAMES[package] if not hasattr(client, name)]:
        raise InputError(
            f"{package} {version(package)} lacks {', '.join(missing)}, which bushold needs. "
            "Install the version in bushold's requirements.lock"
        )
