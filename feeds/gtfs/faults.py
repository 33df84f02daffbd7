"""What is wrong with a feed: an unreadable value stops the reading, a few bad trips do not."""

from collections import Counter
from collections.abc import Callable
from typing import TypeVar

from feeds.errors import InputError
from feeds.tables import CsvTable

MAX_BROKEN_SHARE = 0.05

T = TypeVar("T")


def cell(table: CsvTable, line: int, column: str, convert: Callable[[str], T], text: str) -> T:
    try:
        return convert(text)
    except ValueError as error:
        raise table.error(line, f"{column}: {error}") from None


def choice(*allowed: int, blank: int) -> Callable[[str], int]:
    """A converter for one of GTFS's small enumerations."""
    spellings = {"": blank, "false": 0, "true": 1}
    spellings |= {f"{value}{tail}": value for value in allowed for tail in ("", ".0", ",0")}

    def convert(text: str) -> int:
        value = spellings.get(text.strip().lower())
        if value is None or (value not in allowed and text.strip()):
            raise ValueError(f"{text[:40]!r} is not one of {', '.join(map(str, allowed))}")
        return value

    return convert


class FeedFaults:
    """Keeps the first example of each kind of fault, and a count of the rest."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}
        self._counts: Counter[str] = Counter()
        self._first_broken = ""
        self.broken: set[str] = set()

    def warn(self, kind: str, table: CsvTable, line: int, cause: str) -> None:
        self._first.setdefault(kind, str(table.error(line, cause)))
        self._counts[kind] += 1

    def break_trip(self, kind: str, trip: str, table: CsvTable, line: int, cause: str) -> None:
        if trip not in self.broken:
            self.broken.add(trip)
            self._first_broken = self._first_broken or str(table.error(line, cause))
            self.warn(kind, table, line, f"{cause}, so the trip is left out")

    def count(self, kind: str) -> int:
        return self._counts[kind]

    def check_share(self, usable: int) -> None:
        """So many broken trips mean a broken export, on which nobody should be held."""
        broken = len(self.broken)
        if broken > (usable + broken) * MAX_BROKEN_SHARE:
            raise InputError(
                f"{self._first_broken} ({broken:,} of {usable + broken:,} trips cannot be used)"
            )

    def warnings(self) -> list[str]:
        return [
            first + (f" (and {more:,} more like it)" if (more := self._counts[kind] - 1) else "")
            for kind, first in self._first.items()
        ]
