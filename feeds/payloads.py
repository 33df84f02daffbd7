"""The body of a poll or of a large message, unpacked and decoded within limits.

Each function raises Rejection, with `oversized` or with the reason that it is given.
"""

import io
import re
import zipfile
import zlib
from typing import Any

import msgspec

from feeds.errors import InputError
from feeds.events import Rejection
from feeds.native import MAX_NESTING
from feeds.text import Text, TooLarge, size_in_words

MAX_POLL_BYTES = 64 * 2**20
MAX_ENTITIES = 200_000
MAX_MARKS = 4_000_000
"""Tags or JSON values, each of which costs memory. All of England's buses come to 1,500,000."""
UNREADABLE = ("oversized", "not_protobuf", "not_siri")
"""The reasons for which a whole message is refused."""
_NOT_A_NUMBER = re.compile(r'(?<=":)\s*(NaN|-?Infinity)(?=\s*[,}])')
TOO_DEEP = ("oversized", f"nested deeper than the limit of {MAX_NESTING}")


def unpacked(payload: bytes, reason: str) -> bytes:
    try:
        # A server may compress a file that is gzipped already.
        for _ in range(2):
            payload = b"".join(Text.holding("the message", payload, MAX_POLL_BYTES).chunks())
    except InputError as error:
        raise Rejection(
            "oversized" if isinstance(error, TooLarge) else reason, str(error)
        ) from None
    if payload.startswith(b"PK\x03\x04"):
        payload = _unzipped(payload, reason)
    if len(payload) > MAX_POLL_BYTES:
        raise Rejection("oversized", f"over the limit of {size_in_words(MAX_POLL_BYTES)}")
    return payload


def _unzipped(payload: bytes, reason: str) -> bytes:
    """Bulk downloads come as a zip of one file."""
    try:
        with zipfile.ZipFile(io.BytesIO(payload)) as archive:
            files = [member for member in archive.infolist() if not member.is_dir()]
            # The other methods unpack all that they are given, whatever size is asked for.
            plain = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if len(files) == 1 and files[0].compress_type in plain:
                with archive.open(files[0]) as file:
                    return file.read(MAX_POLL_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError):
        raise Rejection(reason, "the zip is damaged, locked or cut short") from None
    raise Rejection(reason, "a zip must hold one stored or deflated message; is this a timetable?")


def opening(head: bytes) -> str:
    """The first characters of a document, in whatever encoding, if they are ASCII."""
    return head.replace(b"\0", b"").decode("ascii", "ignore").lstrip()


def as_text(payload: bytes, reason: str) -> str:
    try:
        return Text.holding("the message", payload, MAX_POLL_BYTES).read().lstrip()
    except InputError as error:
        raise Rejection(reason, str(error)) from None


def check_marks(text: str, marks: str) -> None:
    if sum(map(text.count, marks)) > MAX_MARKS:
        raise Rejection("oversized", f"over the limit of {MAX_MARKS:,} tags or values")


def check_entities(count: int) -> None:
    if count > MAX_ENTITIES:
        raise Rejection("oversized", f"over the limit of {MAX_ENTITIES:,} entities")


def json_document(text: str, reason: str) -> Any:
    check_marks(text, "{[,")
    try:
        # Python writes NaN for a number that it lacks, and that should not cost a whole poll.
        document = msgspec.json.decode(_NOT_A_NUMBER.sub("null", text))
    except RecursionError:
        raise Rejection(*TOO_DEEP) from None
    except (ValueError, msgspec.DecodeError) as error:
        raise Rejection(reason, f"damaged JSON: {error}") from None
    level: list[Any] = [[document]]
    for _ in range(MAX_NESTING + 1):
        level = [
            inner
            for outer in level
            for inner in (outer.values() if isinstance(outer, dict) else outer)
            if type(inner) in (dict, list)
        ]
        if not level:
            return document
    raise Rejection(*TOO_DEEP)
