"""A table's ids, which a spreadsheet may have taken for numbers or formulas."""

import re
import sys
from collections.abc import Collection, Iterable

from feeds.numbers import as_id

# Spreadsheets write 36.0 for 36. An apostrophe, or ="036", keeps them from altering a value.
_DRESSED = re.compile(r"""'([=+@-].*)|(\d+)[.,]0|="(.+)\"""")


class Ids:
    """Of one kind. `spoken_for` are other names, such as routes', that mean what they say."""

    def __init__(self, known: Collection[str] = (), spoken_for: Iterable[str] = ()) -> None:
        self._known = known
        self._by_number: dict[str, str] = {}
        """Empty for a number that several ids have."""
        for name in filter(str.isdecimal, known):
            number = name.lstrip("0")
            self._by_number[number] = "" if number in self._by_number else name
        self._spoken_for = set(spoken_for)

    def __contains__(self, cell: str) -> bool:
        return cell in self._known

    def read(self, cell: str) -> str:
        """The timetable's id if only leading zeros were lost or gained. Raises ValueError."""
        dressed = _DRESSED.fullmatch(cell)
        name = as_id(dressed[1] or dressed[2] or dressed[3] if dressed else cell)
        if name.isdecimal() and name not in self._known and name not in self._spoken_for:
            name = self._by_number.get(name.lstrip("0")) or name
        return sys.intern(name)
