"""Reading a table of millions of rows into arrays, converting each distinct cell only once."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from feeds.gtfs.faults import cell
from feeds.tables import Table

MAX_REMEMBERED = 500_000

Columns = dict[str, NDArray[Any]]
Layout = Mapping[str, tuple[Callable[[str], float], DTypeLike]]


class Codes(dict[str, int]):
    """Numbers ids in the order in which they first appear."""

    def __call__(self, text: str) -> int:
        return self.setdefault(text.strip(), len(self))


class _Converted(dict[str, float]):
    def __init__(self, convert: Callable[[str], float]) -> None:
        self._convert = convert

    def __missing__(self, text: str) -> float:
        if len(self) >= MAX_REMEMBERED:
            self.clear()
        value = self[text] = self._convert(text)
        return value


def read_columns(table: Table, layout: Layout) -> Columns:
    """An array for each column of the layout, and one named `line`. Absent columns read blank."""
    present = [name for name in layout if table.has(name)]
    by_converter = {id(convert): _Converted(convert) for convert, _ in layout.values()}
    parts: dict[str, list[NDArray[Any]]] = {name: [] for name in [*present, "line"]}
    for lines, columns in table.batches(present):
        if isinstance(lines, range):
            parts["line"].append(np.arange(lines.start, lines.stop, dtype=np.int32))
        else:
            parts["line"].append(np.array(lines, np.int32))
        for name, cells in zip(present, columns, strict=True):
            convert, kind = layout[name]
            lookup = by_converter[id(convert)].__getitem__
            try:
                parts[name].append(np.fromiter(map(lookup, cells), kind, len(cells)))
            except ValueError:
                for line, text in zip(lines, cells, strict=True):
                    cell(table, line, name, convert, text)
                raise
    arrays = {
        name: np.concatenate(parts.pop(name) or [np.empty(0, np.int32)]) for name in list(parts)
    }
    for name, (convert, kind) in layout.items():
        if name not in arrays:
            arrays[name] = np.full(len(arrays["line"]), convert(""), kind)
    return arrays


def group_rows(columns: Columns, group: str, sequence: str) -> list[tuple[int, int, int]]:
    """Sorts the columns in place, and gives each group's code, first row and end."""
    if not len(columns[group]):
        return []
    keys = columns[group].astype(np.int64) << 32 | columns[sequence]
    if (keys[1:] < keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        for name, values in columns.items():
            columns[name] = values[order]
    codes = columns[group]
    starts = [0, *(np.flatnonzero(codes[1:] != codes[:-1]) + 1).tolist()]
    return list(zip(codes[starts].tolist(), starts, [*starts[1:], len(codes)], strict=True))
