"""Fetching a feed over HTTP again and again. Nothing that it says holds an address or a key."""

import asyncio
import logging
import random
import ssl
import time
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from datetime import UTC
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import httpx
import structlog

from feeds.errors import InputError
from feeds.events import Event, Rejection
from feeds.payloads import MAX_POLL_BYTES, UNREADABLE
from feeds.sources.config import Source
from feeds.sources.parsers import Parse

LONGEST_BACK_OFF_S = 120
LONGEST_RETRY_AFTER_S = 900
MAX_REDIRECTS = 3
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_OTHER_PACKINGS = ("deflate", "br", "zstd", "compress")
"""From HTTP's registry of content codings. Some servers put a character set in that header."""

log = structlog.get_logger()
# httpx logs each request's whole address, keys in the query included.
logging.getLogger("httpx").setLevel(logging.WARNING)


class PollFailed(Exception):
    def __init__(self, cause: str, retry_after_s: float = 0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


class Poller:
    def __init__(self, name: str, source: Source, new_parser: Callable[[], Parse]) -> None:
        """Raises InputError if a key or the certificates cannot be read."""
        self.name = name
        self.failure: str | None = None
        """Why the last poll failed, or None while the source is healthy."""
        self.answered = False
        """Whether any poll has succeeded."""
        self._source = source
        self._new_parser = new_parser
        self._keys = {
            header: secret.reveal(f"{name}: headers.{header}").encode()
            for header, secret in source.headers.items()
        }
        query = {key: secret.reveal(f"{name}: query.{key}") for key, secret in source.query.items()}
        try:
            self._url = httpx.URL(source.url or "")
            if query:
                self._url = self._url.copy_merge_params(query)
        except (httpx.InvalidURL, ValueError):
            raise InputError(f"{name}: url is not a usable address") from None
        self._trust: ssl.SSLContext | bool = True
        if source.ca_file is not None:
            try:
                self._trust = ssl.create_default_context(cafile=source.ca_file)
            except OSError as error:
                raise InputError(f"{name}: ca_file {source.ca_file}: {error.strerror}") from None
        self._conditions: dict[str, bytes] = {}

    async def polls(self) -> AsyncGenerator[list[Event | Rejection]]:
        """What is new in each poll, until the task is cancelled.

        Each call starts afresh, as another daemon may have read the feed since the last.
        """
        parse, self._conditions = await asyncio.to_thread(self._new_parser), {}
        clock, failures = asyncio.get_running_loop().time, 0
        headers = {"User-Agent": "bushold", "Accept-Encoding": "gzip"}
        async with httpx.AsyncClient(verify=self._trust, timeout=None, headers=headers) as client:
            while True:
                started_at, items, retry_after_s = clock(), [], 0.0
                try:
                    if (body := await self._fetch(client)) is not None:
                        # A large city's feed takes long enough to parse to delay other buses.
                        items = await asyncio.to_thread(parse, "", body)
                    match items:
                        case [Rejection(reason, detail)] if reason in UNREADABLE:
                            self._conditions = {}
                            raise PollFailed(detail)
                    failures, self.answered = 0, True
                    self._note(None)
                except PollFailed as error:
                    failures, retry_after_s = failures + 1, error.retry_after_s
                    self._note(str(error))
                wake_at = started_at + self._source.interval_s
                if failures:
                    wake_at = clock() + max(self._back_off_s(failures), retry_after_s)
                if items:
                    yield items
                await asyncio.sleep(wake_at - clock())

    def _back_off_s(self, failures: int) -> float:
        interval_s = self._source.interval_s
        doubled_s = min(interval_s * 2.0 ** min(failures - 1, 20), LONGEST_BACK_OFF_S)
        return max(doubled_s * random.uniform(0.75, 1), interval_s)

    def _note(self, failure: str | None) -> None:
        if failure is not None and failure != self.failure:
            log.warning("source_failing", source=self.name, cause=failure)
        elif failure is None and self.failure is not None:
            log.info("source_recovered", source=self.name)
        self.failure = failure

    async def _fetch(self, client: httpx.AsyncClient) -> bytes | None:
        """The body, or None if it has not changed."""
        try:
            async with (
                asyncio.timeout(self._source.timeout_s),
                aclosing(await self._open(client)) as response,
            ):
                if response.status_code == HTTPStatus.NOT_MODIFIED:
                    return None
                if not response.is_success:
                    raise _refusal(response)
                body = await _body(response)
        except TimeoutError:
            raise PollFailed(f"no whole answer within {self._source.timeout_s:g} s") from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            raise PollFailed(_cause(error)) from None
        sent = {name.lower().decode("latin-1"): value for name, value in response.headers.raw}
        self._conditions = {
            asked: sent[name] for name, asked in _VALIDATORS.items() if name in sent
        }
        return body

    async def _open(self, client: httpx.AsyncClient) -> httpx.Response:
        url = own = self._url
        for _ in range(MAX_REDIRECTS + 1):
            # Feeds often redirect to a storage service, which must not be given the keys.
            same_site = (url.scheme, url.host, url.port) == (own.scheme, own.host, own.port)
            headers = self._conditions | (self._keys if same_site else {})
            pairs = [(name.encode(), value) for name, value in headers.items()]
            response = await client.send(
                client.build_request("GET", url, headers=pairs), stream=True
            )
            if response.next_request is None:
                return response
            await response.aclose()
            url = response.next_request.url
        raise PollFailed(f"more than {MAX_REDIRECTS} redirects")


async def _body(response: httpx.Response) -> bytes:
    """Still packed, if it is gzipped: the parser unpacks it within its own limit."""
    if (packing := response.headers.get("content-encoding", "").lower()) in _OTHER_PACKINGS:
        raise PollFailed(f"the server packs the feed with {packing}, and only gzip is read")
    too_large = PollFailed(f"the feed is larger than {MAX_POLL_BYTES >> 20} MiB")
    if int(response.headers.get("content-length", 0)) > MAX_POLL_BYTES:
        raise too_large
    body = bytearray()
    async for chunk in response.aiter_raw():
        body += chunk
        if len(body) > MAX_POLL_BYTES:
            raise too_large
    return bytes(body)


def _refusal(response: httpx.Response) -> PollFailed:
    status = response.status_code
    cause = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        cause += "; check the key"
    return PollFailed(cause, min(_retry_after_s(response.headers), LONGEST_RETRY_AFTER_S))


def _retry_after_s(headers: httpx.Headers) -> float:
    """Seconds, or a date. That is measured from the server's own date, as its clock may be off."""
    wait = headers.get("retry-after", "")
    if wait.isdecimal():
        return float(wait)
    until = _http_date(wait)
    return max(until - (_http_date(headers.get("date", "")) or time.time()), 0) if until else 0


def _http_date(text: str) -> float | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _cause(error: Exception) -> str:
    # An exception's own words may quote the request.
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "the server's certificate is not trusted; check ca_file"
    if isinstance(error, httpx.ConnectError):
        return "cannot connect to the server"
    return f"the exchange broke off ({type(error).__name__})"
