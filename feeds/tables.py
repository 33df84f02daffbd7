"""The one reader of delimited tables, however a spreadsheet or an export has saved them."""

import csv
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from feeds.errors import InputError
from feeds.text import MAX_LINE_CHARS, Text

SEPARATORS = ",;\t|"
MAX_TITLE_LINES = 30
MAX_LINES_IN_A_ROW = 30
"""A quoted cell may hold line breaks, but a stray quote must not swallow the rest of the file."""
BULK_FROM_CHARS = 2**20
"""A smaller table is read line by line in less time than it takes to import pyarrow."""
BATCH_BLOCKS = 16

OnBroken = Callable[[int, str], None]


class Column(NamedTuple):
    """Row `n` has `texts[indices[n]]`, untrimmed, so that a text that recurs is converted once."""

    texts: list[str]
    indices: NDArray[np.int32]


Batch = tuple[NDArray[np.int32], list[Column]]
"""The line number of each row, and each column asked for."""


def column_key(name: str) -> str:
    """`Trip ID`, `tripId` and `trip_id` are one name."""
    return re.sub(r"[\W_]+", "", name.casefold())


class CsvTable:
    """The header is the line near the top that holds the most of the `known` column names."""

    def __init__(self, text: Text, known: Collection[str]) -> None:
        self.text = text
        self.header: list[str] = []
        self.header_line = 0
        self.separator = ","
        wanted, best = {column_key(name) for name in known}, (-1, 0)
        for number, line in islice(text.lines(), MAX_TITLE_LINES):
            for separator in SEPARATORS:
                names = [cell.strip() for cell in _cells(line, separator) or ()]
                matches = len(wanted.intersection(map(column_key, names)))
                # With nothing recognised, the first wide line is the one worth quoting back.
                score = (matches, min(len(names), 2))
                if score > best:
                    best, self.separator = score, separator
                    self.header, self.header_line = names, number
        self._places: dict[str, list[int]] = {}
        for place, name in enumerate(self.header):
            self._places.setdefault(column_key(name), []).append(place)
        self._places.pop("", None)

    def has(self, name: str) -> bool:
        return column_key(name) in self._places

    def find(self, *names: str) -> str | None:
        """The first of these names that the table has."""
        return next(filter(self.has, names), None)

    def require(self, *names: str) -> None:
        if not self.header_line:
            raise InputError(f"{self.text.name}: is empty")
        if missing := [name for name in names if not self.has(name)]:
            raise self.error(self.header_line, f"no {missing[0]} column; {self.listing()}")

    def listing(self) -> str:
        return "the header has " + ", ".join(self.header)[:400]

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.text.name}, line {line}: {cause}")

    def rows(
        self, names: Sequence[str], on_broken: OnBroken | None = None
    ) -> Iterator[tuple[int, tuple[str, ...]]]:
        """Each row's line number and trimmed cells. An absent column gives empty cells."""
        for lines, columns in self.batches(names, on_broken):
            cells = [np.array([*map(str.strip, t)], object)[at].tolist() for t, at in columns]
            yield from zip(lines.tolist(), zip(*cells, strict=True), strict=True)

    def batches(self, names: Sequence[str], on_broken: OnBroken | None = None) -> Iterator[Batch]:
        """A row that cannot be split into the header's columns goes to `on_broken`, or raises."""
        places, first, left = [self.place(name) for name in names], 1, ""
        on_broken = on_broken or self._refuse
        for block in _joined(self.text.blocks()) if self.header_line else ():
            if first <= self.header_line:
                *skipped, block = block.split("\n", self.header_line - first + 1)
                first += len(skipped)
            block, left = left + block, ""
            count = block.count("\n")
            if len(block) > BULK_FROM_CHARS and (columns := self._in_bulk(block, count, places)):
                yield np.arange(first, first + count, dtype=np.int32), columns
            else:
                batch, left = self._by_line(first, block, places, on_broken, more=True)
                yield batch
            first += count - left.count("\n")
        if left:
            yield self._by_line(first, left, places, on_broken, more=False)[0]

    def place(self, name: str) -> int | None:
        places = self._places.get(column_key(name))
        if places and len(places) > 1:
            raise self.error(self.header_line, f"the column {name} appears twice")
        return places[0] if places else None

    def _refuse(self, line: int, cause: str) -> None:
        raise self.error(line, cause)

    def _in_bulk(self, block: str, count: int, places: list[int | None]) -> list[Column] | None:
        """None unless each line is one whole row of data.

        pyarrow cannot number lines, fill a short row, or read a quote that follows a space.
        """
        import pyarrow
        from pyarrow import csv as arrow_csv

        last_line = block[block.rfind("\n", 0, -1) + 1 : -1]
        if ('"' in block and ' "' in block) or not _cells(last_line, self.separator):
            return None
        names = list(map(str, range(len(self.header))))
        kinds = {names[p or 0]: pyarrow.dictionary("int32", "string") for p in (0, *places)}
        try:
            table = arrow_csv.read_csv(
                pyarrow.py_buffer(data := block.encode()),
                arrow_csv.ReadOptions(use_threads=False, block_size=len(data), column_names=names),
                arrow_csv.ParseOptions(delimiter=self.separator),
                arrow_csv.ConvertOptions(column_types=kinds, include_columns=list(kinds)),
            )
        except pyarrow.ArrowInvalid:
            return None
        if table.num_rows != count or _has_overlong_line(block):
            return None
        read = {int(name): _from_arrow(table[name].chunk(0)) for name in kinds}
        texts = [set(map(str.strip, column.texts)) for column in read.values()]
        # There may be a blank row, or the header again.
        if all("" in each for each in texts) or self.header[0] in texts[0]:
            return None
        return [_blank(count) if place is None else read[place] for place in places]

    def _by_line(
        self, first: int, block: str, places: list[int | None], on_broken: OnBroken, more: bool
    ) -> tuple[Batch, str]:
        """With the last lines, if they open a quote that may be closed in `more` of the file."""
        width, separator = len(self.header), self.separator
        lines = block.split("\n")[:-1]
        numbers, rows, i = [], [], 0
        while i < len(lines):
            number, cells, used = first + i, _cells(lines[i], separator), 1
            if cells is None:
                if more and len(lines) - i < MAX_LINES_IN_A_ROW:
                    break
                cells, used = self._across_lines(lines[i : i + MAX_LINES_IN_A_ROW])
            if len(lines[i]) > MAX_LINE_CHARS:
                on_broken(number, f"longer than the limit of {MAX_LINE_CHARS:,} characters")
            elif cells is None:
                on_broken(number, "a quotation mark is never closed")
            elif len(cells) > width and "".join(cells[width:]).strip():
                on_broken(
                    number,
                    f"{len(cells)} cells under a header of {width}; "
                    f"a value that holds {separator!r} needs quotation marks",
                )
            elif "".join(cells).strip() and not self._repeats_header(cells):
                numbers.append(number)
                rows.append(cells)
            i += used
        columns = [_blank(len(rows)) if p is None else _encoded(rows, p) for p in places]
        return (np.array(numbers, np.int32), columns), "".join(f"{line}\n" for line in lines[i:])

    def _across_lines(self, lines: list[str]) -> tuple[list[str] | None, int]:
        reader = csv.reader(
            (line + "\n" for line in lines),
            delimiter=self.separator,
            skipinitialspace=True,
            strict=True,
        )
        try:
            cells = next(reader)
        except csv.Error:
            return None, 1
        return (cells, reader.line_num) if len(cells) == len(self.header) else (None, 1)

    def _repeats_header(self, cells: list[str]) -> bool:
        return cells[0].strip() == self.header[0] and list(map(str.strip, cells)) == self.header


def _cells(line: str, separator: str) -> list[str] | None:
    """None if the line ends inside quotation marks."""
    if '"' not in line:
        return line.split(separator)
    try:
        cells = next(csv.reader([line + "\n"], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return None
    return None if cells[-1].endswith("\n") else cells


def _joined(blocks: Iterator[str]) -> Iterator[str]:
    """Larger blocks, in which more texts recur."""
    while run := list(islice(blocks, BATCH_BLOCKS)):
        yield "".join(run)


def _has_overlong_line(block: str) -> bool:
    starts = range(0, len(block), MAX_LINE_CHARS // 2)
    return any(block.find("\n", at, at + MAX_LINE_CHARS // 2) < 0 for at in starts)


def _blank(rows: int) -> Column:
    return Column([""], np.zeros(rows, np.int32))


def _encoded(rows: list[list[str]], place: int) -> Column:
    seen: dict[str, int] = {}
    indices = [seen.setdefault(row[place] if place < len(row) else "", len(seen)) for row in rows]
    return Column(list(seen), np.array(indices, np.int32))


def _from_arrow(array: Any) -> Column:
    return Column(array.dictionary.to_pylist(), np.asarray(np.from_dlpack(array.indices), np.int32))
