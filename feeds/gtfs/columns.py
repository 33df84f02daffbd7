"""Reading a table of millions of rows into arrays, converting each distinct cell only once."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from feeds.gtfs.faults import cell
from feeds.tables import CsvTable

Columns = dict[str, NDArray[Any]]
Layout = Mapping[str, tuple[Callable[[str], float], DTypeLike]]


class Codes(dict[str, int]):
    """Numbers ids in the order in which they first appear."""

    def __call__(self, text: str) -> int:
        return self.setdefault(text.strip(), len(self))


def read_columns(table: CsvTable, layout: Layout) -> Columns:
    """An array for each column of the layout, and one named `line`. Absent columns read blank."""
    names = list(filter(table.has, layout))
    parts: dict[str, list[NDArray[Any]]] = {name: [] for name in [*names, "line"]}
    for lines, columns in table.batches(names):
        parts["line"].append(lines)
        for name, (texts, indices) in zip(names, columns, strict=True):
            convert, kind = layout[name]
            try:
                parts[name].append(np.fromiter(map(convert, texts), kind, len(texts))[indices])
            except ValueError:
                for line, index in zip(lines, indices, strict=True):
                    cell(table, line, name, convert, texts[index])
                raise
    arrays = {
        name: np.concatenate(parts.pop(name) or [np.empty(0, np.int32)]) for name in list(parts)
    }
    for name, (convert, kind) in layout.items():
        if name not in arrays:
            arrays[name] = np.full(len(arrays["line"]), convert(""), kind)
    return arrays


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
