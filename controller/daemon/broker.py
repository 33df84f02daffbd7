"""Where a broker is and how to sign in to it, with the secrets read."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import urlsplit

from controller.settings.daemon import EMBEDDED, MqttSection
from feeds.errors import InputError

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True, slots=True)
class Broker:
    host: str
    port: int
    protocol: str = "5"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    keepalive_s: int = 10

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def locate(mqtt: MqttSection, place: str) -> Broker:
    """`place` is the file and table, for the InputError that a missing secret raises."""
    if mqtt.url == EMBEDDED:
        # It speaks one version, and 3.1.1 is what mosquitto_pub and most libraries try first.
        return Broker(LOOPBACK, mqtt.embedded_port, "3.1.1", keepalive_s=mqtt.keepalive_s)
    password = mqtt.password.reveal(f"{place}.password") if mqtt.password else None
    broker = broker_at(mqtt.url, mqtt.username, password, mqtt.ca_file, place)
    if broker.tls and mqtt.cert_file:
        with _reading(f"{place}.cert_file", mqtt.cert_file):
            # With no password given, OpenSSL would wait at a prompt for an encrypted key.
            broker.tls.load_cert_chain(mqtt.cert_file, mqtt.key_file, password="")
    return replace(broker, protocol=mqtt.protocol, keepalive_s=mqtt.keepalive_s)


def broker_at(
    url: str, username: str | None, password: str | None, ca_file: Path | None, place: str
) -> Broker:
    parts, tls = urlsplit(url), None
    if parts.scheme == "mqtts":
        with _reading(f"{place}.ca_file", ca_file):
            tls = ssl.create_default_context(cafile=ca_file)
    port = parts.port or (8883 if tls else 1883)
    return Broker(parts.hostname or LOOPBACK, port, "3.1.1", username, password, tls)


@contextmanager
def _reading(place: str, path: Path | None) -> Iterator[None]:
    try:
        yield
    except ssl.SSLError as error:
        raise InputError(f"{place}: {path}: not a usable PEM certificate or key") from error
    except OSError as error:
        raise InputError(f"{place}: {path}: {error.strerror}") from error
