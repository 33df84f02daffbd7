"""Saved polls of GTFS-Realtime or SIRI: files, or folders, zips and tars of them."""

import io
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO

from feeds.deliveries import Repeats
from feeds.errors import InputError
from feeds.events import Event, Rejection
from feeds.payloads import MAX_POLL_BYTES, opening
from feeds.realtime.feed import RealtimeReader
from feeds.realtime.messages import header_time
from feeds.siri.documents import response_time
from feeds.siri.feed import SiriReader
from feeds.sources.config import Source
from feeds.text import Text, check_unpacked
from feeds.timetable import Timetable

MAX_POLLS = 500_000
MAX_ARCHIVE_BYTES = 32 * 2**30
_POLL_SUFFIXES = {".pb", ".pbf", ".protobuf"}
_NOTE_SUFFIXES = {".txt", ".md", ".log", ".json", ".csv", ".toml", ".zip"}
_ONE_TO_A_LINE = re.compile(
    r"\{[^\n]*\}\s*\n\{|(<\?[^\n>]*>)?<([\w:.-]{1,99})[ >].*</\2>\s*\n<[?\w]"
)
_DAMAGED = (
    tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError,
    EOFError, OSError, RuntimeError, ValueError,
)  # fmt: skip


@dataclass(frozen=True, slots=True)
class _Poll:
    file: Text
    time: float | None
    """None if the file does not look like a poll."""
    is_siri: bool = False

    @property
    def series(self) -> str:
        """Polls of one address are saved under names that differ only in their numbers."""
        return re.sub(r"\d+|\.(gz|bz2|xz)$", "", self.file.name)


class SavedPolls:
    """All the polls of one timetable, so that each is compared with the one before it."""

    def __init__(self, timetable: Timetable, source: Source, stack: ExitStack) -> None:
        """Archives stay open on `stack`. `source` has the settings to read with."""
        self._timetable = timetable
        self._source = source
        self._stack = stack
        self._polls: list[_Poll] = []

    def add(self, path: Path) -> bool:
        """False if the path holds no polls. Raises InputError for a damaged or huge archive."""
        # A pipe is left alone: to look into it would use it up.
        if not (path.is_dir() or path.is_file()):
            return False
        try:
            files = list(islice(_files(path, self._stack), MAX_POLLS + 1))
        except _DAMAGED as error:
            raise InputError(f"{path}: damaged or cut short: {error}") from None
        if len(files) > MAX_POLLS:
            raise InputError(f"{path}: too large; the limit is {MAX_POLLS:,} files")
        found = [self._looked_at(file) for file in files]
        if all(poll.time is None for poll in found):
            return False
        self._polls += [
            poll
            for poll in found
            if poll.time is not None or _suffixes(poll.file).isdisjoint(_NOTE_SUFFIXES)
        ]
        return True

    def __iter__(self) -> Iterator[Event | Rejection]:
        source, sizes = self._source, Counter(poll.series for poll in self._polls)
        realtime = RealtimeReader(self._timetable, source.vehicle_key, source.capacity)
        siri, repeats = SiriReader(self._timetable, source.capacity), Repeats(resuming=False)
        # Changes are found between neighbours, and names need not sort as their times do.
        for poll in sorted(self._polls, key=lambda poll: (poll.time or 0, poll.file.name)):
            series = poll.series if sizes[poll.series] > 1 else None
            read = siri.read if poll.is_siri else partial(realtime.read, series=series)
            try:
                for place, payload in _payloads(poll.file):
                    for item in repeats.news(read(payload)):
                        yield item if isinstance(item, Event) else item.at(place)
            except (InputError, *_DAMAGED) as error:
                cause = str(error).removeprefix(f"{poll.file.name}: ")
                reason = "not_siri" if poll.is_siri else "not_protobuf"
                yield Rejection(
                    "oversized" if "too large" in cause else reason, f"{poll.file.name}: {cause}"
                )

    def _looked_at(self, file: Text) -> _Poll:
        try:
            head = file.head()
        except (InputError, *_DAMAGED):
            head = b""
        if (time := header_time(head)) is not None:
            return _Poll(file, time)
        if (time := response_time(head, self._timetable.zone)) is not None:
            return _Poll(file, time, is_siri=True)
        suffixes = _suffixes(file)
        return _Poll(file, 0 if _POLL_SUFFIXES & suffixes else None, ".xml" in suffixes)


def _suffixes(file: Text) -> set[str]:
    return set(PurePosixPath(file.name.lower()).suffixes)


def _payloads(file: Text) -> Iterator[tuple[str, bytes]]:
    """With their places. A file is one poll, unless it has one to a line."""
    if {".jsonl", ".ndjson"} & _suffixes(file) or _ONE_TO_A_LINE.match(opening(file.head())):
        for number, line in file.lines():
            yield f"{file.name}, line {number}", line.encode()
        return
    payload = bytearray()
    for chunk in file.chunks():
        payload += chunk
        if len(payload) > MAX_POLL_BYTES:
            break
    yield file.name, bytes(payload)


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
    elif Text.of(path).head()[257:262] == b"ustar":
        yield from _untarred(path, stack.enter_context(tempfile.TemporaryFile()))  # noqa: SIM115
    else:
        yield Text.of(path)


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
