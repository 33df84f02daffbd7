"""Real parts on loopback: Mosquitto, a client that records what it hears, and the daemon."""

import asyncio
import getpass
import json
import os
import signal
import socket
import subprocess
import threading
import time
import urllib.error
import urllib.request
from typing import NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from deploy.loopback.machine import BUSHOLD, ROOT, before_starting, free_port, program

LIMIT_S = 60
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def until(condition, limit_s=LIMIT_S, what=None, pause_s=0.02):
    """The condition's first true value."""
    deadline = time.monotonic() + limit_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {limit_s} s for {what or condition}"
        time.sleep(pause_s)
    return value


async def soon(condition):
    """The same, while the event loop runs."""
    async with asyncio.timeout(LIMIT_S):
        while not (value := condition()):
            await asyncio.sleep(0.01)
    return value


class Mosquitto:
    """Mosquitto's own defaults, but for `settings`, which may hold `{port}`."""

    OPEN = "listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"

    def __init__(self, folder, extra="", settings=OPEN):
        before_starting("Mosquitto")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.log = folder / f"mosquitto-{self.port}.log"
        self._config = self.log.with_suffix(".conf")
        # Started as root, it would become a user who cannot read the test's folder.
        own = f"user {getpass.getuser()}\n"
        self._config.write_text(own + settings.replace("{port}", str(self.port)) + extra + "\n")

    def start(self):
        with self.log.open("ab") as log:
            self._logged_before = log.tell()
            command = [program("mosquitto"), "-c", self._config]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        until(self._runs, what="Mosquitto")
        return self

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        self.process.wait(LIMIT_S)

    def _runs(self):
        """Its port opens earlier, while a signal such as SIGHUP would still end it."""
        assert self.process.poll() is None, self.log.read_text()
        return b" running\n" in self.log.read_bytes()[self._logged_before :]

    __enter__ = start

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)


class Heard(NamedTuple):
    topic: str
    body: dict | None
    """None for an empty message, which clears a retained one."""
    retained: bool
    expiry_s: int | None


class Listener:
    """An independent client. It reconnects by itself."""

    def __init__(
        self, port, filters=("bushold/v1/vehicles/+/command", "bushold/v1/status/#"), **options
    ):
        version = paho.MQTTv311 if options.get("protocol") == "3.1.1" else paho.MQTTv5
        self.heard = []
        self.client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=version)
        self._port, self._filters, self._subscribed = port, filters, threading.Event()
        if "login" in options:
            client.username_pw_set(*options["login"])
        if "ca_file" in options:
            client.tls_set(str(options["ca_file"]))
        client.reconnect_delay_set(0.05, 0.2)
        client.on_connect = self._on_connect
        client.on_disconnect = lambda *_: self._subscribed.clear()
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = self._on_message

    def __enter__(self):
        window = None
        if self.client.protocol == paho.MQTTv5:
            # With the usual window of 20, the broker drops what a starved test has yet to read.
            window = Properties(PacketTypes.CONNECT)
            window.ReceiveMaximum = 65_535
        self.client.connect("127.0.0.1", self._port, properties=window)
        self.client.loop_start()
        self.wait_subscribed()
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def wait_subscribed(self):
        assert self._subscribed.wait(LIMIT_S)

    def publish(self, topic, body, retain=False, wait=True, qos=1):
        payload = body if isinstance(body, bytes) else json.dumps(body)
        sending = self.client.publish(topic, payload, qos, retain)
        if wait:
            sending.wait_for_publish(LIMIT_S)

    def bodies(self, topic):
        return [each.body for each in list(self.heard) if each.topic == topic]

    def wait(self, topic, fits=lambda body: body is not None):
        """The first body on the topic, heard already or still to come, that fits."""
        return until(lambda: [body for body in self.bodies(topic) if fits(body)], what=topic)[0]

    def _on_connect(self, client, *_):
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._filters:
            client.subscribe([(name, 1) for name in self._filters])
        else:
            self._subscribed.set()

    def _on_message(self, _client, _data, message):
        body = json.loads(message.payload) if message.payload else None
        expiry_s = getattr(message.properties, "MessageExpiryInterval", None)
        self.heard.append(Heard(message.topic, body, bool(message.retain), expiry_s))


def _entries(lines, event):
    entries = (json.loads(line) for line in list(lines) if line.startswith("{") and event in line)
    return [entry for entry in entries if entry["event"] == event]


class DaemonProcess:
    """`bushold run`. Give it `[http] listen = "127.0.0.1:0"`; `url` is read from its log."""

    def __init__(self, config, *flags, env=None, command=BUSHOLD):
        before_starting("the daemon's broker")
        self.arguments, self._command = ["run", str(config), *flags], command
        self._env = os.environ | (env or {})
        self.process = None
        self.lines, self._earlier_lines = [], []

    def _launch(self):
        command = [*self._command, *self.arguments]
        return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=self._env, cwd=ROOT)

    def start(self):
        self._earlier_lines += self.lines
        self.lines, self._url = [], None
        self.process = self._launch()
        self._reader = threading.Thread(target=self._read, args=(self.process, self.lines))
        self._reader.start()
        return self

    def logged(self, event):
        return _entries(self.lines, event)

    def ever_logged(self, event):
        """By this process, and by those that were started before it."""
        return _entries(self._earlier_lines + self.lines, event)

    def wait_logged(self, event, count=1):
        def found():
            entries = self.logged(event)
            assert entries[count - 1 :] or self._reader.is_alive(), "".join(self.lines)
            return entries[count - 1 :]

        return until(found, what=event)[0]

    def wait_ready(self):
        self.wait_logged("broker_connected")
        return self

    @property
    def url(self):
        self._url = self._url or self.wait_logged("started")["console"].rstrip("/")
        return self._url

    def call(self, path, body=None, limit_s=LIMIT_S):
        """The status and the body. It is a POST if there is a body to send."""
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(
            self.url + path, data, {"content-type": "application/json"}
        )
        try:
            response = _DIRECT.open(request, timeout=limit_s)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, response.read().decode()

    def get(self, path):
        """The body, whatever the status."""
        return self.call(path)[1]

    def order(self, **fields):
        """The status."""
        return self.call("/api/v1/actions", fields)[0]

    def metric(self, name):
        """A sample by its name and labels as printed, or 0 if there is none."""
        lines = self.get("/metrics").splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(f"{name} "))

    def alarm(self, name):
        return bool(self.metric(f'bushold_alarm{{name="{name}"}}'))

    def rejected(self, reason):
        return self.metric(f'bushold_events_rejected_total{{reason="{reason}"}}')

    def accepted(self):
        return self.metric("bushold_events_accepted_total")

    def wait(self):
        status = self.process.wait(LIMIT_S)
        self._reader.join(LIMIT_S)
        return status

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.wait()

    def kill(self):
        return self.stop(signal.SIGKILL)

    def _read(self, process, lines):
        with process.stderr:
            for line in process.stderr:
                lines.append(line)

    __enter__ = start

    def __exit__(self, *_):
        self.kill()
