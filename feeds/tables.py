"""The one reader of delimited tables, however a spreadsheet or an export has saved them."""

import csv
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice

from feeds.errors import InputError
from feeds.text import MAX_LINE_CHARS, Text

SEPARATORS = ",;\t|"
MAX_TITLE_LINES = 30
MAX_LINES_IN_A_ROW = 30
"""A quoted cell may hold line breaks, but a stray quote must not swallow the rest of the file."""

OnBroken = Callable[[int, str], None]
Batch = tuple[Sequence[int], list[Sequence[str]]]
"""The line number of each row, and the cells of each column asked for."""


def column_key(name: str) -> str:
    """`Trip ID`, `tripId` and `trip_id` are one name."""
    return re.sub(r"[\W_]+", "", name.casefold())


class Table:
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
        for first, block in self.blocks():
            lines, columns = self.split(first, block, names, on_broken)
            trimmed = (map(str.strip, column) for column in columns)
            yield from zip(lines, zip(*trimmed, strict=True), strict=True)

    def split(
        self, first: int, block: str, names: Sequence[str], on_broken: OnBroken | None = None
    ) -> Batch:
        """One of `blocks`, by column and untrimmed.

        A row that cannot be split into the header's columns is passed to `on_broken`, or raises.
        """
        places, stride = [self.place(name) for name in names], len(self.header) + 1
        if cells := self._split_plain(block):
            count = len(cells) // stride
            plain = [[""] * count if p is None else cells[p::stride] for p in places]
            return range(first, first + count), list(plain)
        numbers, rows = self._split_carefully(first, block, on_broken or self._refuse)
        return numbers, [["" if p is None else row[p] for row in rows] for p in places]

    def unquoted(self, block: str) -> str | None:
        """The block with no quotation marks, or None if some of them matter."""
        if len(block) > MAX_LINE_CHARS:
            return None
        if '"' not in block:
            return block
        # Exports that quote everything seldom need to.
        separator, parts = self.separator, block.split('"')
        quoted, outside = "".join(parts[1::2]), '"'.join(parts[0::2])
        edges = f"\n{outside}".replace("\n", separator)
        alone = edges.count(f'{separator}"') == edges.count(f'"{separator}') == len(parts) // 2
        if separator in quoted or "\n" in quoted or not alone or len(parts) % 2 == 0:
            return None
        return "".join(parts)

    def place(self, name: str) -> int | None:
        places = self._places.get(column_key(name))
        if places and len(places) > 1:
            raise self.error(self.header_line, f"the column {name} appears twice")
        return places[0] if places else None

    def _refuse(self, line: int, cause: str) -> None:
        raise self.error(line, cause)

    def blocks(self) -> Iterator[tuple[int, str]]:
        """The blocks after the header with their first line numbers, not cut inside quotes."""
        line, held = 1, ""
        for block in self.text.blocks() if self.header_line else ():
            if line <= self.header_line:
                *skipped, block = block.split("\n", self.header_line - line + 1)
                line += len(skipped)
            block, held = held + block, ""
            if block.count('"') % 2 and block.count("\n", block.rfind('"')) < MAX_LINES_IN_A_ROW:
                cut = _open_row_start(block)
                block, held = block[:cut], block[cut:]
            if block:
                yield line, block
                line += block.count("\n")
        if held:
            yield line, held

    def _split_plain(self, block: str) -> list[str] | None:
        """Every cell, with a line feed after each row, if all rows are whole and ordinary."""
        separator, width, count = self.separator, len(self.header), block.count("\n")
        if (plain := self.unquoted(block)) is None:
            return None
        cells = plain.replace("\n", f"{separator}\n{separator}").split(separator)
        cells.pop()
        if len(cells) != count * (width + 1) or cells[width :: width + 1].count("\n") != count:
            return None
        firsts = set(map(str.strip, set(cells[0 :: width + 1])))
        return None if "" in firsts or self.header[0] in firsts else cells

    def _split_carefully(
        self, first: int, block: str, on_broken: OnBroken
    ) -> tuple[list[int], list[list[str]]]:
        width, separator = len(self.header), self.separator
        lines = block[:-1].split("\n")
        numbers, rows, i = [], [], 0
        while i < len(lines):
            number, cells, used = first + i, _cells(lines[i], separator), 1
            if cells is None:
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
                rows.append(cells if len(cells) == width else (cells + [""] * width)[:width])
            i += used
        return numbers, rows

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


def _open_row_start(block: str) -> int:
    """Where the last line with an unpaired quote starts, or the block's end if that is far back."""
    end = len(block)
    for _ in range(MAX_LINES_IN_A_ROW):
        start = block.rfind("\n", 0, max(end - 1, 0)) + 1
        if block.count('"', start, end) % 2:
            return start
        end = start
    return len(block)
