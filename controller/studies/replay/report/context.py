"""What a command tells a report besides the visits: where the buses came from, and the input."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

Origin = Literal["log", "journal", "simulation"]


@dataclass(frozen=True, slots=True)
class EventCounts:
    read: int
    accepted: int
    rejected: Mapping[str, int]

    def commonest_first(self) -> list[tuple[str, int]]:
        return sorted(self.rejected.items(), key=lambda item: (-item[1], item[0]))
