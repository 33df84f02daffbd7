"""What other programs ask for: probes, metrics and the feeds for riders."""

from collections.abc import Awaitable, Callable, Iterator
from email.utils import formatdate, parsedate_to_datetime
from hashlib import blake2b

from starlette.datastructures import Headers
from starlette.responses import Response, StreamingResponse

from controller.engine.core import Engine
from controller.web.handlers.admitted import PROMETHEUS, PROTOBUF, Admitted, as_json
from controller.web.pacing import Steps

FEED_LIFE_S = 1.0
LONGEST_FEED_LIFE_S = 10.0
"""With the time that a large city's takes to make, that stays within the 30 s that apps expect."""
CHUNK_BYTES = 2**18
"""A large city's feed, written at once, would keep arrivals waiting."""


async def alive(call: Admitted) -> Response:
    await call.site.service.wait_for_role()
    health = call.site.service.health()
    return as_json({"status": health.status, "alarms": [alarm.name for alarm in health.alarms]})


async def ready(call: Admitted) -> Response:
    is_ready = call.site.service.health().ready
    return as_json({"ready": is_ready}, 200 if is_ready else 503)


async def leads(call: Admitted) -> Response:
    """For a proxy. Consoles must reach a leader that is not ready, to see its alarms."""
    another = call.site.service.another_leads()
    return as_json({"another_leads": another}, 503 if another else 200)


async def metrics(call: Admitted) -> Response:
    return Response(call.site.service.metrics(), media_type=PROMETHEUS)


async def health(call: Admitted) -> Response:
    return as_json(call.site.service.health())


def feed(
    parts: Callable[[Engine, float], Iterator[bytes]],
) -> Callable[[Admitted], Awaitable[Response]]:
    async def answer(call: Admitted) -> Response:
        service = call.site.service
        call.site.need_the_lead()

        def steps() -> Steps[tuple[bytearray, str, int]]:
            pieces = parts(service.engine, now := service.now())
            # The header, which has the time, is no part of the tag. That makes it a weak one.
            body, digest = bytearray(next(pieces)), blake2b(digest_size=12)
            for piece in pieces:
                body += piece
                digest.update(piece)
                yield
            tag, editions = f'"{digest.hexdigest()}"', call.site.feed_editions
            last_tag, last_at = editions.get(parts, ("", 0))
            if tag != last_tag:
                # Two editions of one second would look the same to If-Modified-Since.
                editions[parts] = tag, max(int(now), last_at + 1)
            return body, *editions[parts]

        body, tag, made_at = await call.site.views.get(
            parts, steps, FEED_LIFE_S, LONGEST_FEED_LIFE_S
        )
        headers = {"etag": f"W/{tag}", "last-modified": formatdate(made_at, usegmt=True)}
        if _has_already(call.request.headers, tag, made_at):
            return Response(status_code=304, headers=headers)
        chunks = (bytes(body[at : at + CHUNK_BYTES]) for at in range(0, len(body), CHUNK_BYTES))
        return StreamingResponse(
            chunks, 200, headers | {"content-length": str(len(body))}, PROTOBUF
        )

    return answer


def _has_already(asked: Headers, tag: str, made_at: int) -> bool:
    if (tags := asked.get("if-none-match")) is not None:
        return tags == "*" or tag in tags
    try:
        return parsedate_to_datetime(asked.get("if-modified-since", "")).timestamp() >= made_at
    except (ValueError, OverflowError):
        return False
