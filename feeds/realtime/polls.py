"""Saved polls: one file, or a folder, zip or tar of them. Each may be gzipped."""

import io
import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO

from feeds.errors import InputError
from feeds.events import Event, Rejection
from feeds.realtime.feed import RealtimeFeed
from feeds.realtime.messages import MAX_POLL_BYTES, header_time
from feeds.text import Text, check_unpacked

MAX_POLLS = 500_000
MAX_ARCHIVE_BYTES = 32 * 2**30
_POLL_SUFFIXES = {".pb", ".pbf", ".protobuf"}
_NOTE_SUFFIXES = {".txt", ".md", ".log", ".json", ".csv"}
_DAMAGED = (
    tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError,
    EOFError, OSError, RuntimeError, ValueError,
)  # fmt: skip


def read_polls(path: Path, feed: RealtimeFeed) -> Iterator[Event | Rejection] | None:
    """None if the path holds no polls. Raises InputError for a damaged or oversized archive."""
    with ExitStack() as stack:
        try:
            files = list(islice(_files(path, stack), MAX_POLLS + 1))
        except _DAMAGED as error:
            raise InputError(f"{path}: damaged or cut short: {error}") from None
        if len(files) > MAX_POLLS:
            raise InputError(f"{path}: too large; the limit is {MAX_POLLS:,} files")
        times = [_time(file) for file in files]
        if all(time is None for time in times):
            return None
        # Changes are found between neighbours, and names need not sort as their times do.
        polls = [
            file
            for time, file in sorted(
                zip(times, files, strict=True), key=lambda pair: (pair[0] or 0, pair[1].name)
            )
            if time is not None or PurePosixPath(file.name).suffix.lower() not in _NOTE_SUFFIXES
        ]
        return _items(polls, feed, stack.pop_all())


def _items(polls: list[Text], feed: RealtimeFeed, stack: ExitStack) -> Iterator[Event | Rejection]:
    with stack:
        for poll in polls:
            try:
                items = feed.parse(b"".join(poll.chunks()))
            except (InputError, *_DAMAGED) as error:
                cause = str(error).removeprefix(f"{poll.name}: ")
                items = [Rejection("oversized" if "too large" in cause else "not_protobuf", cause)]
            for item in items:
                if isinstance(item, Rejection):
                    item = Rejection(item.reason, f"{poll.name}: {item.detail}")
                yield item


def _time(file: Text) -> int | None:
    try:
        time = header_time(file.head())
    except (InputError, *_DAMAGED):
        time = None
    by_name = _POLL_SUFFIXES.intersection(PurePosixPath(file.name.lower()).suffixes)
    return 0 if time is None and by_name else time


def _files(path: Path, stack: ExitStack) -> Iterator[Text]:
    if path.is_dir():
        for file in path.rglob("*"):
            if file.is_file() and not _hidden(file.relative_to(path).as_posix()):
                yield Text(str(file), partial(file.open, "rb"), MAX_POLL_BYTES)
        return
    with path.open("rb") as stream:
        head = stream.read(6)
    if head.startswith(b"PK\x03\x04"):
        archive = stack.enter_context(zipfile.ZipFile(path))
        members = [m for m in archive.infolist() if not m.is_dir() and not _hidden(m.filename)]
        unpacked_bytes = sum(member.file_size for member in members)
        check_unpacked(str(path), path.stat().st_size, unpacked_bytes, MAX_ARCHIVE_BYTES)
        for member in members:
            yield Text(f"{path}/{member.filename}", partial(archive.open, member), MAX_POLL_BYTES)
    elif head.startswith((b"BZh", b"\xfd7zXZ")) or Text.of(path).head()[257:262] == b"ustar":
        yield from _untarred(path, stack.enter_context(tempfile.TemporaryFile()))  # noqa: SIM115
    else:
        yield Text(str(path), partial(path.open, "rb"), MAX_POLL_BYTES)


def _untarred(path: Path, spool: IO[bytes]) -> Iterator[Text]:
    """A packed tar can be read only from its start, so its files are copied out end to end."""

    def opened(start: int, size: int) -> IO[bytes]:
        spool.seek(start)
        return io.BufferedReader(io.BytesIO(spool.read(size)))

    with tarfile.open(path, "r|*") as archive:
        for member in archive:
            unpacked_bytes = member.offset_data + member.size
            check_unpacked(str(path), path.stat().st_size, unpacked_bytes, MAX_ARCHIVE_BYTES)
            if member.isfile() and not _hidden(member.name):
                stream, start = archive.extractfile(member), spool.seek(0, io.SEEK_END)
                size = spool.write(stream.read(MAX_POLL_BYTES + 1) if stream else b"")
                yield Text(f"{path}/{member.name}", partial(opened, start, size), MAX_POLL_BYTES)


def _hidden(name: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)
