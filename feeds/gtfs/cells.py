"""Converting cells in bulk, since making a Python string of each would take most of the time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

WORD_BYTES = 8
MOST_WORDS = 12

_MASKS = np.array([2 ** (8 * kept) - 1 for kept in range(WORD_BYTES + 1)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Grid:
    """Where each cell lies in a block that has no quotation marks."""

    def __init__(self, block: str, separator: str, width: int) -> None:
        self._data = block.encode() + bytes(WORD_BYTES * (MOST_WORDS + 1))
        octets = np.frombuffer(self._data, np.uint8)
        breaks = octets == ord("\n")
        self._ends = np.flatnonzero(breaks | (octets == ord(separator)))
        self._starts = np.concatenate(([0], self._ends[:-1] + 1))
        self._words = np.ndarray(len(octets) - WORD_BYTES, "<u8", self._data, strides=(1,))
        self._width = width
        self.rows = int(np.count_nonzero(breaks))
        self.regular = bool(
            len(self._ends) == self.rows * width
            and breaks[self._ends[width - 1 :: width]].all()
            and (octets[self._starts[::width]] > ord(" ")).all()
            and (self._ends[::width] > self._starts[::width]).all()
        )
        """Every row has all of its cells, and none can be blank."""

    def keys(self, place: int) -> NDArray[np.uint64] | None:
        """For each cell of a column, its length and bytes as words. None if one is too long."""
        starts = self._starts[place :: self._width]
        lengths = self._ends[place :: self._width] - starts
        longest = int(lengths.max())
        if longest > MOST_WORDS * WORD_BYTES:
            return None
        words = [
            self._words[starts + at] & _MASKS.take(lengths - at, mode="clip")
            for at in range(0, longest, WORD_BYTES)
        ]
        return np.stack([lengths.astype(np.uint64), *words])

    def texts(self, place: int, rows: NDArray[np.intp]) -> list[str]:
        cells = rows * self._width + place
        spans = zip(self._starts[cells].tolist(), self._ends[cells].tolist(), strict=True)
        return [self._data[start:end].decode() for start, end in spans]


class Memo:
    """A converter with a cache in arrays, so that only cells not seen lately reach Python.

    Whole keys are compared, so a clash of hashes costs a conversion and never a wrong value.
    """

    def __init__(self, convert: Callable[[str], float], kind: DTypeLike, slot_bits: int) -> None:
        self._convert = convert
        self._shift = np.uint64(64 - slot_bits)
        self._keys = np.zeros((MOST_WORDS + 1, 2**slot_bits), np.uint64)
        self._values = np.zeros(2**slot_bits, kind)
        # No cell has this length, so an empty slot matches none.
        self._keys[0] = MOST_WORDS * WORD_BYTES + 1

    def column(self, grid: Grid, place: int) -> NDArray[Any] | None:
        """None if the cells cannot be converted this way."""
        keys = grid.keys(place)
        if keys is None:
            return None
        mixed = np.zeros(grid.rows, np.uint64)
        for word in keys[::-1]:
            mixed = (mixed ^ mixed >> np.uint64(29) ^ word) * _MIXER
        slots = (mixed >> self._shift).astype(np.intp)
        values, missed = self._values.take(slots), np.flatnonzero(self._lacks(slots, keys))
        while missed.size:
            # One cell for each slot, in the order of the file. Those that clash go next time.
            rows = missed[np.sort(np.unique(slots[missed], return_index=True)[1])]
            try:
                self._values[slots[rows]] = list(map(self._convert, grid.texts(place, rows)))
            except ValueError:
                return None
            self._keys[: len(keys), slots[rows]] = keys.take(rows, axis=1)
            values[missed] = self._values.take(slots[missed])
            missed = missed[self._lacks(slots[missed], keys.take(missed, axis=1))]
        return values

    def _lacks(self, slots: NDArray[np.intp], keys: NDArray[np.uint64]) -> NDArray[np.bool_]:
        lacks = np.zeros(len(slots), bool)
        for stored, word in zip(self._keys, keys, strict=False):
            lacks |= stored.take(slots) != word
        return lacks
