"""Parquet files and workbooks, written out as CSV so that one reader knows the columns."""

import csv
import io
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from feeds.errors import InputError
from feeds.text import MAX_FILE_BYTES, Text, check_unpacked
from feeds.times import format_clock, on_day

MAX_WORKBOOK_BYTES = 2**29
"""Unpacked. A workbook is read into memory whole."""
MAX_CELLS = 50_000_000
"""In the rectangle that a sheet's cells span. Excel's 1,048,576 rows may then have 47 columns."""
BATCH_ROWS = 8192
UNREAD = {"content.xml": "an OpenDocument file", "xl/workbook.bin": "a binary workbook"}
"""By a part of the zip that marks each. A few bytes of either can ask for any amount of memory."""

_CELL = re.compile(rb"<(?:\w+:)?c\s[^<>]{0,200}?\br=[\"']([A-Za-z]{1,8})(\d{1,10})")
Rows = Iterable[Sequence[Any]]


def converted(text: Text, stack: ExitStack) -> list[Text] | None:
    """A table for each sheet, kept until `stack` closes. None for any other kind of file."""
    head = text.head()
    if not head.startswith((b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return None
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bushold-")))
    # A copy, as the file may have come packed or through a pipe.
    copy = folder / "given"
    with copy.open("wb") as file:
        file.writelines(text.chunks())
    tables = _parquet(text.name, copy) if head.startswith(b"PAR1") else _sheets(text.name, copy)
    return [
        _written(name, rows, folder / f"{number}.csv", copy.stat().st_size)
        for number, (name, rows) in enumerate(tables)
    ]


def _parquet(name: str, path: Path) -> Iterator[tuple[str, Rows]]:
    import pyarrow as arrow
    from pyarrow import parquet

    def cells(column: Any) -> list[Any]:
        kind, types = column.type, arrow.types
        if types.is_float32(kind):
            # As a double, 38.9 would become 38.900001525878906.
            column = column.cast(arrow.string())
        elif getattr(kind, "unit", "") == "ns":
            # Python's own times stop at microseconds.
            coarse = arrow.duration("us") if types.is_duration(kind) else arrow.time64("us")
            coarse = arrow.timestamp("us", kind.tz) if types.is_timestamp(kind) else coarse
            column = column.cast(coarse, safe=False)
        return list(column.to_pylist())

    def rows() -> Iterator[Sequence[Any]]:
        try:
            file = parquet.ParquetFile(path)
            groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
            declared_bytes = sum(group.total_byte_size for group in groups)
            check_unpacked(name, path.stat().st_size, declared_bytes, MAX_FILE_BYTES)
            for number, batch in enumerate(file.iter_batches(BATCH_ROWS)):
                table = arrow.Table.from_batches([batch])
                while any(arrow.types.is_struct(kind) for kind in table.schema.types):
                    table = table.flatten()
                if number == 0:
                    yield table.column_names
                yield from zip(*map(cells, table.columns), strict=True)
        except (arrow.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
            raise InputError(f"{name}: damaged Parquet: {error}") from None

    yield name, rows()


def _sheets(name: str, path: Path) -> Iterator[tuple[str, Rows]]:
    if zipfile.is_zipfile(path):
        _check_archive(name, path)
    check_unpacked(name, path.stat().st_size, path.stat().st_size, MAX_WORKBOOK_BYTES)
    try:
        import python_calamine as calamine
    except ImportError:
        raise InputError(
            f"{name}: is a workbook; run pip install 'bushold[excel]', or save it as CSV"
        ) from None
    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        for title in book.sheet_names:
            if rows := book.get_sheet_by_name(title).to_python(skip_empty_area=False):
                yield f"{name}, sheet {title}", rows
    except (calamine.CalamineError, OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name}: a damaged or locked workbook, or a zip cut short: {error}"
        ) from None


def _check_archive(name: str, path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            names = {member.filename for member in members}
            for part, kind in UNREAD.items():
                if part in names:
                    raise InputError(f"{name}: is {kind}; save it as .xlsx or CSV")
            if not any(each.startswith("xl/") for each in names):
                raise InputError(f"{name}: is a zip with no polls in it; unpack it")
            unpacked_bytes = sum(member.file_size for member in members)
            check_unpacked(name, path.stat().st_size, unpacked_bytes, MAX_WORKBOOK_BYTES)
            for member in members:
                if member.filename.startswith("xl/") and _spanned(archive.read(member)) > MAX_CELLS:
                    raise InputError(
                        f"{name}: too large; a sheet may span {MAX_CELLS:,} cells, so delete any "
                        "stray cell far from the table"
                    )
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError) as error:
        raise InputError(f"{name}: damaged or cut short: {error}") from None


def _spanned(sheet: bytes) -> int:
    """The reader sets memory aside for every cell up to the furthest, whether empty or not."""
    letters, rows = set(), 0
    for match in _CELL.finditer(sheet):
        letters.add(match[1].upper())
        rows = max(rows, int(match[2]))
    columns = (sum((c - 64) * 26**n for n, c in enumerate(reversed(each))) for each in letters)
    return rows * max(columns, default=0)


def _written(name: str, rows: Rows, path: Path, packed_bytes: int) -> Text:
    with path.open("wb") as file, io.TextIOWrapper(file, "utf-8", "replace", newline="") as out:
        writer = csv.writer(out, lineterminator="\n")
        for number, row in enumerate(rows):
            writer.writerow(map(_cell, row))
            if not number % BATCH_ROWS:
                check_unpacked(name, packed_bytes, file.tell(), MAX_FILE_BYTES)
    return Text(name, partial(path.open, "rb"))


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        # So that a line's number is its row's.
        return value.replace("\n", " ").replace("\r", " ")
    if isinstance(value, timedelta):
        return format_clock(round(value.total_seconds()))
    if isinstance(value, datetime) and value.year < 1905:
        # A time of day past 24:00 is a date in the first days of a spreadsheet's calendar.
        return format_clock(round((value - on_day(date(1899, 12, 31), 0)).total_seconds()))
    return value.isoformat() if isinstance(value, date | time) else value
