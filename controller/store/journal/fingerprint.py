"""A short name for the contents of a timetable and its profile."""

import zlib
from collections.abc import Iterable
from pathlib import Path

from controller.settings.model import TimetableSection


def fingerprint(section: TimetableSection) -> str:
    return fingerprint_of(section.files)


def fingerprint_of(sources: Iterable[Path]) -> str:
    checksum = size = 0
    for path in _files(sources):
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                checksum, size = zlib.crc32(block, checksum), size + len(block)
    return f"{size:x}-{checksum:08x}"


def _files(sources: Iterable[Path]) -> list[Path]:
    # The configuration and the state folder may well be kept beside the tables.
    found = (sorted(p.rglob("*.[tT][xX][tT]")) if p.is_dir() else [p] for p in sources)
    return [path for paths in found for path in paths if path.is_file()]
