"""What an input has shown, for the later stages to act on."""

from typing import Literal

from msgspec import Struct

from controller.engine.messages import Record
from controller.engine.network.schedule import Journey, Key
from controller.engine.state.runs import Run

Kind = Literal["arrival", "departure"]


class AtStop(Struct, frozen=True, gc=False):
    """A bus has reached or left a stop."""

    kind: Kind
    journey: Journey
    run: Run
    index: int
    time: float
    still_there: bool
    """The news is fresh enough for advice to reach the driver at that stop."""


class Nearing(Struct, frozen=True, gc=False):
    """A bus may be at a checkpoint, or start its next trip, before it is heard from again."""

    journey: Journey
    run: Run
    index: int
    due_at: float


class Elsewhere(Struct, frozen=True, gc=False):
    """A vehicle is not where it was thought to be."""

    vehicle: str
    cause: Literal["left", "withdrawn"]
    now_on: Key | None = None
    """The journey that it has gone on to."""


class Cancelled(Struct, frozen=True, gc=False):
    """Some or all of a journey will not be run."""

    journey: Journey


class News(Struct, frozen=True, gc=False):
    """A journey's forecast may have moved."""

    key: Key


Change = AtStop | Nearing | Elsewhere | Cancelled | News


class Seen(Struct, gc=False):
    """All that one input showed, in order. A refused input may still have shown something."""

    records: list[Record]
    changes: list[Change] = []
