import asyncio
import logging
import signal
import socket
import ssl
import subprocess
from collections import Counter
from contextlib import ExitStack, suppress

import httpx
import pytest

from controller.daemon.app import Daemon
from controller.settings.setup import load
from controller.web import server
from deploy.loopback.machine import program
from deploy.loopback.servers import BUSHOLD, DaemonProcess, Mosquitto
from feeds.errors import InputError
from tests.support.depot import Depot
from tests.support.gtfs import write_config
from tests.support.timetables import every


@pytest.fixture
def daemon(tmp_path):
    """Makes a daemon with these `[http]` lines."""
    with Mosquitto(tmp_path) as broker:

        def make(http='listen = "127.0.0.1:0"'):
            toml = f'[mqtt]\nurl = "{broker.url}"\n[http]\n{http}'
            return Daemon(
                load(write_config(tmp_path, every(600, "R", "08:00", 2, "A 0, B 9"), toml))
            )

        make.broker = broker
        yield make


async def test_the_daemon_will_not_start_on_an_open_address(daemon, monkeypatch):
    monkeypatch.setattr(server, "_listen", lambda listen: pytest.fail("it went on to listen"))
    with pytest.raises(InputError, match=r"bushold\.toml.*http\.listen.*needs credentials"):
        await daemon('listen = "0.0.0.0:0"').__aenter__()


async def test_a_port_in_use_is_named(daemon):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot listen on {listen}: Address already in use"):
            await daemon(f'listen = "{listen}"').__aenter__()


async def test_signals_and_logging_stay_the_daemons_and_open_requests_do_not_keep_it(daemon):
    before = signal.getsignal(signal.SIGTERM), list(logging.getLogger().handlers)
    async with daemon() as running:
        assert (signal.getsignal(signal.SIGTERM), logging.getLogger().handlers) == before
        port = httpx.URL(running.url).port
        stream, unfinished = [await asyncio.open_connection("127.0.0.1", port) for _ in range(2)]
        unfinished[1].write(
            b"POST /api/v1/actions HTTP/1.1\r\nhost: localhost\r\n"
            b"content-type: application/json\r\ncontent-length: 99\r\n\r\n{"
        )
        stream[1].write(b"GET /api/v1/vehicles/1/stream HTTP/1.1\r\nhost: localhost\r\n\r\n")
        await stream[0].readuntil(b"data: ")
    assert (await stream[0].read()).endswith(b"0\r\n\r\n")
    for _, writer in (stream, unfinished):
        writer.close()


async def test_it_is_alive_but_not_ready_without_its_broker(daemon):
    async with (
        daemon() as running,
        httpx.AsyncClient(base_url=running.url, trust_env=False) as http,
    ):
        await running.wait_ready()
        assert (await http.get("/readyz")).status_code == 200
        assert "bushold_ready 1" in (await http.get("/metrics")).text
        daemon.broker.stop()
        while running.health().ready:
            await asyncio.sleep(0.02)
        assert (await http.get("/readyz")).status_code == 503
        assert (await http.get("/healthz")).status_code == 200


async def test_it_serves_https_and_names_a_bad_certificate(daemon, tmp_path, monkeypatch):
    settings = 'listen = "127.0.0.1:0"\ncert_file = "cert.pem"\nkey_file = "key.pem"'
    for name in ("cert.pem", "key.pem"):
        (tmp_path / name).write_text("not one")
    with pytest.raises(InputError, match=r"cert\.pem.*not a PEM certificate"):
        await daemon(settings).__aenter__()
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem "
        "-out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([program("openssl"), *request.split()], cwd=tmp_path, check=True)
    trust = ssl.create_default_context(cafile=tmp_path / "cert.pem")
    async with (
        daemon(settings) as running,
        httpx.AsyncClient(verify=trust, trust_env=False) as http,
    ):
        assert running.url.startswith("https://")
        assert (await http.get(running.url)).status_code == 200
    monkeypatch.setattr(server, "REQUEST_WITHIN_S", 0.2)
    async with daemon(settings) as running:
        no_handshake, writer = await connect(running, b"")
        await until_closed(no_handshake)
        writer.close()


def test_displays_are_refused_before_the_files_run_out(tmp_path):
    few_files = ["sh", "-c", 'ulimit -n 200; exec "$@"', "sh", *BUSHOLD]
    with Mosquitto(tmp_path) as broker, ExitStack() as opened:
        config = Depot(tmp_path, broker.url).config
        running = opened.enter_context(DaemonProcess(config, command=few_files)).wait_ready()
        statuses = Counter()
        for bus in range(220):
            tablet = socket.create_connection(("127.0.0.1", httpx.URL(running.url).port))
            opened.enter_context(tablet)
            tablet.sendall(
                b"GET /api/v1/vehicles/%d/stream HTTP/1.1\r\nhost: localhost\r\n\r\n" % bus
            )
            statuses[tablet.recv(12)[-3:]] += 1
        assert statuses == {b"200": 100, b"503": 120}
        assert '"status"' in running.get("/healthz")


HEAD = b"POST /api/v1/actions HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\n"


async def test_a_client_that_never_finishes_a_request_is_closed_and_a_stream_is_not(
    daemon, monkeypatch
):
    assert 2 * server.REQUEST_WITHIN_S < 30
    monkeypatch.setattr(server, "REQUEST_WITHIN_S", 0.5)
    answered = b"GET /healthz HTTP/1.1\r\nhost: localhost\r\n\r\n"
    stream = b"GET /api/v1/vehicles/1/stream HTTP/1.1\r\nhost: localhost\r\n\r\n"
    sent = [stream, b"", HEAD, HEAD + b"content-length: 9\r\n\r\n{", answered + HEAD]
    async with daemon() as running:
        clients = [await connect(running, each) for each in sent]
        for reader, _ in clients[1:]:
            await until_closed(reader)
        for _ in range(2):
            await clients[0][0].readuntil(b"data: ")
    for _, writer in clients:
        writer.close()


async def connect(running, sent):
    reader, writer = await asyncio.open_connection("127.0.0.1", httpx.URL(running.url).port)
    writer.write(sent)
    return reader, writer


async def until_closed(reader):
    with suppress(ConnectionResetError):
        await asyncio.wait_for(reader.read(), 30)
