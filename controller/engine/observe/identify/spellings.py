"""Ids that are the timetable's, but for a prefix or a suffix."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cached_property

from msgspec import Struct

_JOINT = re.compile(r"(?<=[\W_])|(?=[\W_])|(?<=\d)(?=\D)|(?<=\D)(?=\d)")
"""Either side of a mark such as `_` or `:`, or where letters meet digits."""
MOST_JOINTS = 8
"""An affix of more parts than this is another id."""


class Respelling(Struct, frozen=True):
    known: str
    """The timetable's id."""
    affix: str
    prefix: bool
    surplus: bool
    """The feed has the affix and the timetable lacks it, rather than the other way round."""

    @property
    def marked(self) -> bool:
        """A mark parts the affix from the id. Without one, route 22A would pass for 22."""
        return not self.affix[-1 if self.prefix else 0].isalnum()


class Spellings:
    def __init__(self, known: Collection[str]) -> None:
        self._known = known

    def find(self, name: str) -> Respelling | None:
        """The id that a name differs from by the shortest affix, unless two are as close."""
        found = [
            Respelling(core, affix, prefix, True)
            for core, affix, prefix in _splits(name)
            if core in self._known
        ]
        least = min((len(one.affix) for one in found), default=0)
        found = [one for one in found if len(one.affix) == least] or self._shortened.get(name, [])
        return found[0] if len(found) == 1 else None

    @cached_property
    def _shortened(self) -> dict[str, list[Respelling]]:
        cores: dict[str, list[Respelling]] = defaultdict(list)
        for known in self._known:
            for core, affix, prefix in _splits(known):
                if len(cores[core]) < 2:
                    cores[core].append(Respelling(known, affix, prefix, False))
        return dict(cores)


def _splits(name: str) -> Iterator[tuple[str, str, bool]]:
    """Each way to part a name into a core and an affix, and whether that is a prefix."""
    joints = [joint.start() for joint in _JOINT.finditer(name) if 0 < joint.start() < len(name)]
    for at in joints[:MOST_JOINTS]:
        yield name[at:], name[:at], True
    for at in joints[-MOST_JOINTS:]:
        yield name[:at], name[at:], False
