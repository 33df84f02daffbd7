"""What a command tells a report besides the tally: where the buses came from, and the input."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

Origin = Literal["log", "journal", "simulation"]

CAVEATS: dict[Origin, str] = {
    "log": (
        "The logged buses did not obey these holds. Regularity, wait and punctuality are the "
        "service as it ran; the holds are what would have been advised."
    ),
    "journal": (
        "The logged buses did not obey this replay's holds, only those sent on the day. "
        "The two are the same if the configuration is."
    ),
    "simulation": "These buses and riders are simulated. The figures are estimates.",
}


@dataclass(frozen=True, slots=True)
class Intake:
    read: int
    accepted: int
    rejected: Mapping[str, int]

    def commonest_first(self) -> list[tuple[str, int]]:
        return sorted(self.rejected.items(), key=lambda item: (-item[1], item[0]))


@dataclass(frozen=True, slots=True)
class Table:
    """Shown as given, such as a comparison of laws. The first column names the row."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
