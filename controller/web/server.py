"""Serving the pages on the daemon's own event loop."""

import asyncio
import os
import socket
import ssl
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from controller.settings.http import HttpSection, split_address
from controller.web import charts_file
from controller.web.app import HEADERS, application
from controller.web.service import RunningDaemon
from controller.web.site import Site
from feeds.errors import InputError

GRACE_S = 0.5
REQUEST_WITHIN_S = 14
"""For the TLS handshake, and again for each request: a silent client is gone within 30 s."""


class _TimedConnection(H11Protocol):
    """uvicorn waits for ever for a first request, and for the rest of one that has begun."""

    _deadline: asyncio.TimerHandle

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._deadline = self.loop.call_later(REQUEST_WITHIN_S, self._close_unless_asked)

    def on_response_complete(self) -> None:
        self._deadline.cancel()
        self._deadline = self.loop.call_later(REQUEST_WITHIN_S, self._close_unless_asked)
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadline.cancel()
        super().connection_lost(exc)

    def _close_unless_asked(self) -> None:
        if self.cycle is None or self.cycle.response_complete or self.cycle.more_body:
            self.transport.abort()


class _Server(uvicorn.Server):
    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        """uvicorn has no setting for the time that a TLS handshake may take."""
        await super().startup([])
        config = self.config
        self.servers = [
            await asyncio.get_running_loop().create_server(
                lambda: _TimedConnection(config, self.server_state, {}),
                sock=listener,
                backlog=config.backlog,
                ssl=config.ssl,
                ssl_handshake_timeout=REQUEST_WITHIN_S if config.ssl else None,
            )
            for listener in sockets or ()
        ]

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are the daemon's business."""
        yield


@asynccontextmanager
async def serve(service: RunningDaemon) -> AsyncIterator[str]:
    """Yields the console's address. Raises InputError, before listening, for bad settings."""
    settings = service.setup.settings.http
    try:
        site = Site(service)
        config = _configure(site, settings)
        listener = _listen(settings.listen)
    except InputError as error:
        raise InputError(f"{service.setup.path}: {error}") from None
    server = _Server(config)
    stop_listening = service.listen(site.hear)
    serving = asyncio.create_task(server.serve([listener]))
    saving = asyncio.create_task(charts_file.keep_saved(site.charts_path, site.history))
    try:
        while not server.started and not serving.done():
            await asyncio.sleep(0.005)
        if serving.done():
            serving.result()
        yield _url(listener, secure=settings.cert_file is not None)
    finally:
        stop_listening()
        site.streams.end_all()
        server.should_exit = True
        while not (await asyncio.wait([serving], timeout=GRACE_S))[0]:
            # A tablet that has stopped reading would otherwise hold up the daemon's exit.
            for connection in list(server.server_state.connections):
                connection.transport.abort()
            for request in list(server.server_state.tasks):
                request.cancel()
        listener.close()
        saving.cancel()
        await asyncio.wait([saving])


def _configure(site: Site, settings: HttpSection) -> uvicorn.Config:
    config = uvicorn.Config(
        application(site),
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,
        proxy_headers=bool(settings.trusted_proxies),
        forwarded_allow_ips=list(settings.trusted_proxies),
        server_header=False,
        headers=HEADERS,
        ssl_certfile=settings.cert_file,
        ssl_keyfile=settings.key_file,
        # With no password at all, OpenSSL would ask for one on the terminal.
        ssl_keyfile_password="-",
    )
    try:
        config.load()
    except OSError as error:
        unfit = isinstance(error, ssl.SSLError)
        cause = "not a PEM certificate with its unencrypted key" if unfit else error.strerror
        files = " and ".join(str(path) for path in (settings.cert_file, settings.key_file) if path)
        raise InputError(f"http.cert_file: {files}: {cause}") from None
    return config


def _listen(listen: str) -> socket.socket:
    host, port = split_address(listen)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"http.listen: cannot listen on {listen}: {cause}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(listener: socket.socket, secure: bool) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{'https' if secure else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"
