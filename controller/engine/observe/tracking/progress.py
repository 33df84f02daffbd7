"""What one position report shows."""

from typing import Literal

from msgspec import Struct

BRIDGED_S = 300.0
"""Across a longer silence, the times at the stops in between would be mere guesses."""


class Passage(Struct, frozen=True, gc=False):
    type: Literal["arrival", "departure"]
    index: int
    """Position in the trip's pattern."""
    time: float


class Progress(Struct, gc=False):
    rejected: str | None = None
    passages: list[Passage] = []
    """In the order of travel."""
    perhaps_gone: bool = False
    """The bus stands just past the stop that it last reached, maybe at a red light."""
    surely_there: bool = False
    """Noise is unlikely to be hiding a departure."""
    resumed: int | None = None
    """The bus was found afresh, at or before this visit, with no times for the stops behind it."""
    doubted: int | None = None
    """The bus is near this visit, but too early there to be running this trip."""
    offset_s: float | None = None
    """Where the bus is, as seconds into the trip's published times."""
    approach: tuple[int, float] | None = None
    """A checkpoint that may be reached before the next report, and the time expected there."""
