"""Where a broker is and how to sign in to it, with the secrets read."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import urlsplit

from controller.settings.daemon import EMBEDDED, PORTS, SECURE, MqttSection
from feeds.errors import InputError

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True, slots=True)
class Broker:
    host: str
    port: int
    protocols: tuple[str, ...] = ("5", "3.1.1")
    """The MQTT versions to try, in order."""
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    keepalive_s: int = 10
    websocket_path: str | None = None

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = ("mqtt" if self.websocket_path is None else "ws") + ("s" if self.tls else "")
        return f"{scheme}://{host}:{self.port}{self.websocket_path or ''}"


def locate(mqtt: MqttSection, place: str) -> Broker:
    """`place` is the file and table, for the InputError that a missing secret raises."""
    if mqtt.url == EMBEDDED:
        # It speaks one version, and 3.1.1 is what mosquitto_pub and most libraries try first.
        return Broker(LOOPBACK, mqtt.embedded_port, ("3.1.1",), keepalive_s=mqtt.keepalive_s)
    password = mqtt.password.reveal(f"{place}.password") if mqtt.password else None
    broker = broker_at(mqtt.url, mqtt.username, password, mqtt.ca_file, place)
    if broker.tls and mqtt.cert_file:
        with _reading(f"{place}.cert_file", mqtt.cert_file):
            # With no password given, OpenSSL would wait at a prompt for an encrypted key.
            broker.tls.load_cert_chain(mqtt.cert_file, mqtt.key_file, password="")
    protocols = (mqtt.protocol,) if mqtt.protocol else ("5", "3.1.1")
    return replace(broker, protocols=protocols, keepalive_s=mqtt.keepalive_s)


def broker_at(
    url: str, username: str | None, password: str | None, ca_file: Path | None, place: str
) -> Broker:
    parts, tls = urlsplit(url), None
    if parts.scheme in SECURE:
        with _reading(f"{place}.ca_file", ca_file):
            tls = ssl.create_default_context(cafile=ca_file)
    host, port = parts.hostname or LOOPBACK, parts.port or PORTS[parts.scheme]
    path = (parts.path or "/mqtt") if parts.scheme.startswith("ws") else None
    return Broker(host, port, ("3.1.1",), username, password, tls, websocket_path=path)


@contextmanager
def _reading(place: str, path: Path | None) -> Iterator[None]:
    try:
        yield
    except ssl.SSLError as error:
        raise InputError(f"{place}: {path}: not a usable PEM certificate or key") from error
    except OSError as error:
        raise InputError(f"{place}: {path}: {error.strerror}") from error
