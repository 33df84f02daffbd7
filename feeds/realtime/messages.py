"""From the bytes of a poll to a FeedMessage, within limits."""

import re
import zlib
from typing import Any

from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as gtfs

from feeds.events import Rejection
from feeds.text import size_in_words

MAX_POLL_BYTES = 64 * 2**20
MAX_ENTITIES = 200_000
UNREADABLE = ("oversized", "not_protobuf")
"""The reasons for which a whole message is refused."""

# Field 1 is the header, and its own field 1 is a version such as "2.0".
_OPENING = re.compile(rb"\n([\x03-\x7f])\n[\x01-\x08][12]")


def decode(payload: bytes) -> Any:
    """A FeedMessage, or else a Rejection. The payload may be gzipped."""
    message = gtfs.FeedMessage()
    try:
        if payload[:2] == b"\x1f\x8b":
            unpacker = zlib.decompressobj(wbits=31)
            payload = unpacker.decompress(payload, MAX_POLL_BYTES + 1)
            if not unpacker.eof and len(payload) <= MAX_POLL_BYTES:
                return Rejection("not_protobuf", "the gzip data was cut short")
        if len(payload) > MAX_POLL_BYTES:
            return Rejection("oversized", f"over the limit of {size_in_words(MAX_POLL_BYTES)}")
        message.ParseFromString(payload)
        readable = message.HasField("header")
    except (DecodeError, zlib.error, UnicodeDecodeError):
        readable = False
    if not readable:
        is_text = payload.lstrip()[:1] in (b"<", b"{")
        cause = "it is a web page or JSON" if is_text else "it is empty, damaged or cut short"
        return Rejection("not_protobuf", f"not a GTFS-Realtime message: {cause}")
    if len(message.entity) > MAX_ENTITIES:
        return Rejection("oversized", f"over the limit of {MAX_ENTITIES:,} entities")
    return message


def header_time(head: bytes) -> int | None:
    """From the first bytes of a poll: its timestamp or 0. None if they are not a poll's."""
    opening = _OPENING.match(head)
    if opening is None:
        return None
    try:
        return int(gtfs.FeedHeader.FromString(head[2 : 2 + opening[1][0]]).timestamp)
    except (DecodeError, UnicodeDecodeError):
        return 0
