"""The embedded broker, for demos and trials."""

import asyncio
import signal
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import Any

import structlog

from controller.daemon.broker import Broker
from feeds.errors import InputError

log = structlog.get_logger()

WATCH_S = 1
MAX_PAYLOAD_BYTES = 4 << 20
"""Far above an event's limit: past this the broker hangs up, where the daemon only rejects."""


def _start(server: Any) -> None:
    """The child inherits the mask, so a Ctrl-C meant for the daemon cannot kill it half started."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        server.start(60)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


async def _keep_running(server: Any) -> None:
    while True:
        await asyncio.sleep(WATCH_S)
        if not server.is_running:
            try:
                await asyncio.to_thread(_start, server)
                log.warning("embedded_broker_restarted")
            except (OSError, RuntimeError) as error:
                log.error("embedded_broker_down", cause=str(error))


@asynccontextmanager
async def embedded_broker(wanted: Broker, place: str) -> AsyncIterator[Broker]:
    """Run it in a child process, which is restarted if it dies, and ends with this one."""
    try:
        import iotcore
    except ImportError as error:
        raise InputError(
            f"{place}: the embedded broker is missing, since its package, iotcore, is not built "
            f'for this platform. Run another, such as Mosquitto, and set url = "{wanted.url}"'
        ) from error
    try:
        with socket.create_server((wanted.host, wanted.port)) as probe:
            port = probe.getsockname()[1]
        # Told nothing, it would listen on every interface, and it has no passwords.
        server = iotcore.Broker(port, listen=wanted.host, max_payload_size=MAX_PAYLOAD_BYTES)
        await asyncio.to_thread(_start, server)
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{place}: the embedded broker cannot listen on {wanted.host}:{wanted.port} ({error}). "
            f'To use a broker that is already there, set url = "{wanted.url}"; '
            "otherwise choose another embedded_port"
        ) from error
    watch = asyncio.create_task(_keep_running(server))
    try:
        yield replace(wanted, port=port)
    finally:
        watch.cancel()
        await asyncio.to_thread(server.stop)
