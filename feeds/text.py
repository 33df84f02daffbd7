"""The one place where bytes become text: packing, encodings, line ends and limits on size."""

import codecs
import io
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self

from xopen import xopen

from feeds.errors import InputError

MAX_FILE_BYTES = 4 * 2**30
MAX_STREAM_BYTES = 2**30
"""A pipe can be read only once, so it is kept in memory."""
MAX_LINE_CHARS = 2**20
MAX_PACKING_RATIO = 250
"""Real feeds pack to between a fifth and a fiftieth. Only a bomb does much better."""
RATIO_APPLIES_FROM_BYTES = 32 * 2**20
CHUNK_BYTES = 2**18

WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]

# Bytes that are not UTF-8 arrive as lone surrogates, and are then read as Windows-1252.
_ESCAPED = re.compile("[\udc80-\udcff]")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Western words have neither long runs of accents, unassigned bytes, nor symbols for letters.
# charset-normalizer cannot judge this: it passes Polish and Japanese as Windows-1252.
_NOT_WESTERN = re.compile(
    "[^\0-\x7f\udca0]{3}|[\udc81\udc8d\udc8f\udc90\udc9d]"
    "|[\udca3\udcb3\udcb9\udcbe][a-z\udce0-\udcff]"
)


class TooLarge(InputError):
    """Past a limit on size."""


def size_in_words(size_bytes: int) -> str:
    for unit, scale in (("GiB", 2**30), ("MiB", 2**20), ("KiB", 2**10)):
        if size_bytes >= scale:
            return f"{size_bytes / scale:.4g} {unit}"
    return f"{size_bytes} bytes"


def check_unpacked(name: str, packed_bytes: int, unpacked_bytes: int, limit_bytes: int) -> None:
    if unpacked_bytes > limit_bytes:
        raise TooLarge(f"{name}: too large; the limit is {size_in_words(limit_bytes)} unpacked")
    if unpacked_bytes > max(RATIO_APPLIES_FROM_BYTES, packed_bytes * MAX_PACKING_RATIO):
        raise TooLarge(
            f"{name}: too large; it unpacks to over {MAX_PACKING_RATIO} times its size, "
            "which is the limit"
        )


class Text:
    """A file's content, which can be read any number of times.

    `opener` gives a buffered binary stream. With no `limit_bytes` the stream may be endless,
    and each line is handed over as soon as it is complete.
    """

    def __init__(
        self, name: str, opener: Callable[[], Any], limit_bytes: int | None = MAX_FILE_BYTES
    ) -> None:
        self.name = name
        self._opener = opener
        self._limit_bytes = limit_bytes
        self._packed_bytes = limit_bytes or 0
        self._western_line = 0
        self._foreign_line = 0

    @classmethod
    def holding(cls, name: str, data: bytes, limit_bytes: int = MAX_FILE_BYTES) -> Self:
        text = cls(name, lambda: io.BufferedReader(io.BytesIO(data)), limit_bytes)
        text._packed_bytes = len(data)
        return text

    @classmethod
    def of(cls, path: Path, limit_bytes: int = MAX_FILE_BYTES) -> Self:
        name = str(path)
        try:
            if path.is_fifo():
                limit_bytes = min(limit_bytes, MAX_STREAM_BYTES)
                with path.open("rb") as stream:
                    text = cls.holding(name, stream.read(limit_bytes + 1), limit_bytes)
            else:
                text = cls(name, lambda: path.open("rb"), limit_bytes)
                text._packed_bytes = path.stat().st_size
                if not path.is_file():
                    raise InputError(f"{name}: is not a file")
        except FileNotFoundError:
            raise InputError(f"{name}: no such file") from None
        except (OSError, ValueError) as error:
            raise InputError(f"{name}: cannot be read: {_cause(error)}") from None
        check_unpacked(name, text._packed_bytes, text._packed_bytes, limit_bytes)
        return text

    def chunks(self) -> Iterator[bytes]:
        """The bytes, unpacked if they are gzip, bzip2, xz or Zstandard."""
        total = 0
        try:
            with self._opener() as raw:
                stream: Any = xopen(_Nameless(raw), "rb", threads=0)
                while chunk := stream.read1(CHUNK_BYTES):
                    total += len(chunk)
                    if self._limit_bytes is not None:
                        check_unpacked(self.name, self._packed_bytes, total, self._limit_bytes)
                    yield chunk
        except InputError:
            raise
        except Exception as error:
            # Each of xopen's libraries has its own errors.
            fault = "cannot be read" if getattr(error, "errno", None) else "damaged or cut short"
            raise InputError(f"{self.name}: {fault}: {_cause(error)}") from None

    def head(self) -> bytes:
        return next(self.chunks(), b"")

    def blocks(self) -> Iterator[str]:
        """Runs of whole lines, each ended by a line feed.

        An overlong line is cut to one character past the limit, so that it costs no memory and
        its reader can still tell.
        """
        rest, line = "", 1
        for piece in self._decoded():
            end = piece.find("\n")
            if end < 0:
                rest = (rest + piece)[: MAX_LINE_CHARS + 1]
                continue
            last = piece.rfind("\n") + 1
            block = (rest + piece[:end])[: MAX_LINE_CHARS + 1] + piece[end:last]
            rest = piece[last:]
            yield self._mended(block, line)
            line += block.count("\n")
        # DOS programs end a file with Ctrl-Z.
        if rest := rest.rstrip("\x1a"):
            yield self._mended(rest + "\n", line)

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, with their numbers."""
        number = 0
        for block in self.blocks():
            for line in block[:-1].split("\n"):
                number += 1
                if line and not line.isspace():
                    yield number, line

    def read(self) -> str:
        """The whole of a small file. Refused if its encoding cannot be told."""
        whole = self._mended("".join(self._decoded()).rstrip("\x1a"), 1)
        self.check_encoding()
        return whole

    def check_encoding(self) -> None:
        """Refuse what has been read so far if Windows-1252 made nonsense of it."""
        if self._foreign_line:
            raise InputError(
                f"{self.name}, line {self._foreign_line}: the encoding is neither UTF-8, UTF-16 "
                "nor Windows-1252, and cannot be told; save the file as UTF-8"
            )

    def encoding_note(self) -> str | None:
        """Says so if a code page had to be assumed for what has been read so far."""
        if not self._western_line:
            return None
        return (
            f"{self.name}, line {self._western_line}: the encoding is not UTF-8, so it was read "
            "as Windows-1252; if names look wrong, save the file as UTF-8"
        )

    def _decoded(self) -> Iterator[str]:
        decoder = None
        for chunk in self.chunks():
            decoder = decoder or _decoder(chunk)
            yield decoder.decode(chunk)
        if decoder:
            yield decoder.decode(b"", final=True)

    def _mended(self, block: str, line: int) -> str:
        if block.isascii():
            return block
        # Files that were joined together have a byte-order mark at each seam.
        block = block.replace("\ufeff", "")
        if not (stray := _ESCAPED.search(block)):
            return block
        self._western_line = self._western_line or line + block.count("\n", 0, stray.start())
        if not self._foreign_line and (odd := _NOT_WESTERN.search(block)):
            self._foreign_line = line + block.count("\n", 0, odd.start())
        return block.translate(_WESTERN)


class _Nameless:
    """A stream without its name, so that xopen goes by what it holds. Browsers unpack a .gz."""

    name = None

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._stream, attribute)


def _decoder(head: bytes) -> io.IncrementalNewlineDecoder:
    encoding, sample = "utf_8", head[: min(len(head), 400) // 4 * 4]
    # Offered every encoding, charset-normalizer takes some sound UTF-8 for UTF-16.
    if len(sample) / 8 < sample.count(0) < len(sample) * 7 / 8:
        from charset_normalizer import from_bytes

        matches = from_bytes(sample, cp_isolation=WIDE_ENCODINGS, threshold=math.inf)
        encoding = max(matches, key=lambda match: match.bom).encoding if matches else encoding
    errors = "surrogateescape" if encoding == "utf_8" else "replace"
    return io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
