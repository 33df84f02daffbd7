"""Fetching a timetable from its publisher."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from feeds.gtfs.archive import MAX_ZIP_BYTES
from feeds.sources.config import Remote
from feeds.sources.fetching import Fetcher, FetchFailed

TIMEOUT_S = 900
"""The largest zip that is read, at about 10 Mbit/s."""
Conditions = dict[str, bytes]


async def download(
    url: str, remote: Remote, conditions: Conditions
) -> tuple[bytes | None, Conditions]:
    """None if it has not changed, and the conditions for next time. Raises FetchFailed."""
    fetcher = Fetcher("timetable", url, remote, TIMEOUT_S, MAX_ZIP_BYTES)
    fetcher.conditions = conditions
    async with fetcher.client() as client:
        return await fetcher.fetch(client), fetcher.conditions


def download_now(url: str, remote: Remote) -> bytes:
    """On a thread of its own, as the caller's may be running an event loop."""
    with ThreadPoolExecutor(1) as pool:
        body, _ = pool.submit(asyncio.run, download(url, remote, {})).result()
    if body is None:
        raise FetchFailed("the server says that nothing has changed, and sends no timetable")
    return body
