"""Reading a table of millions of rows into arrays, converting each distinct cell only once."""

from collections.abc import Callable, Collection, Mapping
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from feeds.gtfs.cells import Grid, Memo
from feeds.gtfs.faults import cell
from feeds.tables import Table

MOST_SLOT_BITS = 18

Columns = dict[str, NDArray[Any]]
Layout = Mapping[str, tuple[Callable[[str], float], DTypeLike]]


class Codes(dict[str, int]):
    """Numbers ids in the order in which they first appear."""

    def __call__(self, text: str) -> int:
        return self.setdefault(text.strip(), len(self))


def read_columns(table: Table, layout: Layout) -> Columns:
    """An array for each column of the layout, and one named `line`. Absent columns read blank."""
    places = {name: place for name in layout if (place := table.place(name)) is not None}
    # A small table ends within its first chunks, and is not worth clearing a large cache for.
    opening_bytes = sum(map(len, islice(table.text.chunks(), 4)))
    bits = min(MOST_SLOT_BITS, opening_bytes.bit_length())
    by_converter = {id(convert): Memo(convert, kind, bits) for convert, kind in layout.values()}
    memos = {name: by_converter[id(layout[name][0])] for name in places}
    parts: dict[str, list[NDArray[Any]]] = {name: [] for name in [*places, "line"]}
    for first, block in table.blocks():
        found = _in_bulk(table, first, block, places, memos)
        for name, values in (found or _cell_by_cell(table, first, block, places, layout)).items():
            parts[name].append(values)
    arrays = {
        name: np.concatenate(parts.pop(name) or [np.empty(0, np.int32)]) for name in list(parts)
    }
    for name, (convert, kind) in layout.items():
        if name not in arrays:
            arrays[name] = np.full(len(arrays["line"]), convert(""), kind)
    return arrays


def _in_bulk(
    table: Table, first: int, block: str, places: dict[str, int], memos: dict[str, Memo]
) -> Columns | None:
    """None for a block with anything odd in it."""
    plain = table.unquoted(block)
    if plain is None or table.header[0] in plain:
        return None
    grid = Grid(plain, table.separator, len(table.header))
    found: Columns = {"line": np.arange(first, first + grid.rows, dtype=np.int32)}
    for name, place in places.items():
        if not grid.regular or (values := memos[name].column(grid, place)) is None:
            return None
        found[name] = values
    return found


def _cell_by_cell(
    table: Table, first: int, block: str, names: Collection[str], layout: Layout
) -> Columns:
    lines, columns = table.split(first, block, list(names))
    found: Columns = {"line": np.array(lines, np.int32)}
    for name, cells in zip(names, columns, strict=True):
        convert, kind = layout[name]
        try:
            values = {text: convert(text) for text in dict.fromkeys(cells)}
        except ValueError:
            for line, text in zip(lines, cells, strict=True):
                cell(table, line, name, convert, text)
            raise
        found[name] = np.fromiter(map(values.__getitem__, cells), kind, len(cells))
    return found


def group_rows(
    columns: Columns, group: str, sequence: str, same: Collection[str]
) -> list[tuple[int, int, int]]:
    """Sorts the columns in place, and gives each group's code, first row and end.

    A row that repeats another's place in its group, and its `same` columns, is dropped.
    """
    if not len(columns[group]):
        return []
    keys = columns[group].astype(np.int64) << 32 | columns[sequence]
    if (keys[1:] < keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        for name, values in columns.items():
            columns[name] = values[order]
    repeats = np.logical_and.reduce(
        [columns[name][1:] == columns[name][:-1] for name in (group, sequence, *same)]
    )
    if repeats.any():
        for name, values in columns.items():
            columns[name] = values[np.append(True, ~repeats)]
    codes = columns[group]
    starts = [0, *(np.flatnonzero(codes[1:] != codes[:-1]) + 1).tolist()]
    return list(zip(codes[starts].tolist(), starts, [*starts[1:], len(codes)], strict=True))
