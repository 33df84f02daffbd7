"""The pages' own small files in the state folder. Losing one never stops the daemon."""

import os
from pathlib import Path
from typing import TypeVar

import msgspec
import structlog
from msgspec import Struct

log = structlog.get_logger()

T = TypeVar("T")
VERSION = 1


class _Envelope(Struct):
    version: int
    content: msgspec.Raw


def read(path: Path, kind: type[T]) -> T | None:
    """None if the file is missing, damaged, or from a later release."""
    try:
        envelope = msgspec.msgpack.decode(path.read_bytes(), type=_Envelope)
        if envelope.version == VERSION:
            return msgspec.msgpack.decode(envelope.content, type=kind)
        cause = f"version {envelope.version} needs a later bushold"
    except FileNotFoundError:
        return None
    except (OSError, msgspec.DecodeError, UnicodeDecodeError) as error:
        cause = str(error)
    log.warning("console_file_unread", path=str(path), cause=cause)
    return None


def write(path: Path, content: object) -> None:
    """Replace the file whole, so that a crash leaves the old one or the new."""
    pack, draft = msgspec.msgpack.encode, path.with_suffix(".new")
    try:
        draft.write_bytes(pack(_Envelope(VERSION, msgspec.Raw(pack(content)))))
        os.replace(draft, path)
    except OSError as error:
        log.warning("console_file_unwritten", path=str(path), cause=str(error))
