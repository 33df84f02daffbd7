"""A short name for the contents of a timetable and its profile."""

import zlib
from pathlib import Path

from controller.settings.model import TimetableSection


def fingerprint(section: TimetableSection) -> str:
    checksum = size = 0
    for path in _files(section):
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                checksum, size = zlib.crc32(block, checksum), size + len(block)
    return f"{size:x}-{checksum:08x}"


def _files(section: TimetableSection) -> list[Path]:
    gtfs = section.gtfs
    # The configuration and the state folder may well be kept beside the tables.
    tables = sorted(gtfs.rglob("*.[tT][xX][tT]")) if gtfs.is_dir() else [gtfs]
    return [path for path in (*tables, section.profile) if path is not None and path.is_file()]
