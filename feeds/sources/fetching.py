"""Asking an HTTP server for a feed. No error from here quotes an address or a key."""

import asyncio
import logging
import os
import ssl
import time
from contextlib import aclosing
from datetime import UTC
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import httpx

from feeds.errors import InputError
from feeds.sources.config import Remote

LONGEST_RETRY_AFTER_S = 900
MAX_REDIRECTS = 3
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_OTHER_PACKINGS = ("deflate", "br", "zstd", "compress")
"""From HTTP's registry of content codings. Some servers put a character set in that header."""

# httpx logs each request's whole address, keys in the query included.
logging.getLogger("httpx").setLevel(logging.WARNING)


class FetchFailed(Exception):
    def __init__(self, cause: str, retry_after_s: float = 0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


class Fetcher:
    def __init__(
        self, name: str, url: str, source: Remote, timeout_s: float, most_bytes: int
    ) -> None:
        """Raises InputError if a key or the certificates cannot be read."""
        self._timeout_s, self._most_bytes = timeout_s, most_bytes
        self._keys = {
            header: secret.reveal(f"{name}: headers.{header}").encode()
            for header, secret in source.headers.items()
        }
        query = {key: secret.reveal(f"{name}: query.{key}") for key, secret in source.query.items()}
        try:
            self._url = httpx.URL(url)
            if query:
                self._url = self._url.copy_merge_params(query)
        except (httpx.InvalidURL, ValueError):
            raise InputError(f"{name}: not a usable address") from None
        self._trust: ssl.SSLContext | bool = True
        if source.ca_file is not None:
            try:
                self._trust = ssl.create_default_context(cafile=source.ca_file)
            except OSError as error:
                raise InputError(f"{name}: ca_file {source.ca_file}: {error.strerror}") from None
        self._unusable = ""
        """A faulty proxy or certificate variable. Each fetch then fails, rather than go direct."""
        self.conditions: dict[str, bytes] = {}
        """The headers that ask for the feed only if it has changed since the last answer."""

    def client(self) -> httpx.AsyncClient:
        headers = {"User-Agent": "bushold", "Accept-Encoding": "gzip"}
        try:
            return httpx.AsyncClient(verify=self._trust, timeout=None, headers=headers)
        except (httpx.InvalidURL, ValueError, ImportError, OSError) as error:
            self._unusable = _faulty_variable(error)
            return httpx.AsyncClient(trust_env=False)

    async def fetch(self, client: httpx.AsyncClient) -> bytes | None:
        """The body, or None if it has not changed. Raises FetchFailed."""
        if self._unusable:
            raise FetchFailed(self._unusable)
        try:
            async with (
                asyncio.timeout(self._timeout_s),
                aclosing(await self._open(client)) as response,
            ):
                if response.status_code == HTTPStatus.NOT_MODIFIED:
                    return None
                if not response.is_success:
                    raise _refusal(response)
                body = await _body(response, self._most_bytes)
        except TimeoutError:
            raise FetchFailed(f"no whole answer within {self._timeout_s:g} s") from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            raise FetchFailed(_cause(error)) from None
        sent = {name.lower().decode("latin-1"): value for name, value in response.headers.raw}
        self.conditions = {asked: sent[name] for name, asked in _VALIDATORS.items() if name in sent}
        return body

    async def _open(self, client: httpx.AsyncClient) -> httpx.Response:
        url = own = self._url
        for _ in range(MAX_REDIRECTS + 1):
            # Feeds often redirect to a storage service, which must not be given the keys.
            same_site = (url.scheme, url.host, url.port) == (own.scheme, own.host, own.port)
            headers = self.conditions | (self._keys if same_site else {})
            pairs = [(name.encode(), value) for name, value in headers.items()]
            response = await client.send(
                client.build_request("GET", url, headers=pairs), stream=True
            )
            if response.next_request is None:
                return response
            await response.aclose()
            url = response.next_request.url
        raise FetchFailed(f"more than {MAX_REDIRECTS} redirects")


def _faulty_variable(error: Exception) -> str:
    """httpx's own words name no variable, and may quote a proxy's password."""
    if isinstance(error, OSError):
        return "the certificates in SSL_CERT_FILE cannot be read"
    for name, address in os.environ.items():
        if address and name.lower() in ("http_proxy", "https_proxy", "all_proxy"):
            try:
                httpx.AsyncHTTPTransport(proxy=address if "://" in address else f"http://{address}")
            except (httpx.InvalidURL, ValueError, ImportError):
                return f"{name} is not an http:// or https:// proxy"
    return "NO_PROXY cannot be read; write an IPv6 host with no brackets"


async def _body(response: httpx.Response, most_bytes: int) -> bytes:
    """Still packed, if it is gzipped: its reader unpacks it within its own limit."""
    if (packing := response.headers.get("content-encoding", "").lower()) in _OTHER_PACKINGS:
        raise FetchFailed(f"the server packs the feed with {packing}, and only gzip is read")
    too_large = FetchFailed(f"the feed is larger than {most_bytes >> 20} MiB")
    if int(response.headers.get("content-length", 0)) > most_bytes:
        raise too_large
    body = bytearray()
    async for chunk in response.aiter_raw():
        body += chunk
        if len(body) > most_bytes:
            raise too_large
    return bytes(body)


def _refusal(response: httpx.Response) -> FetchFailed:
    status = response.status_code
    cause = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        cause += "; check the key"
    return FetchFailed(cause, min(_retry_after_s(response.headers), LONGEST_RETRY_AFTER_S))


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
