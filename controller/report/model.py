"""What a command found, apart from how it is drawn. Every string here is text, never markup."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from controller.report.charts import Chart, Intervals, TimeDistance


@dataclass(frozen=True, slots=True)
class Paragraph:
    """A paragraph that stands out from the plain ones, which are `str`."""

    words: str
    style: Literal["note", "caveat", "warning"]


@dataclass(frozen=True, slots=True)
class Lines:
    """Kept line by line, with their indents: a list, or settings to copy."""

    lines: Sequence[str]


@dataclass(frozen=True, slots=True)
class Cell:
    """A cell with more than text. A terminal shows only `text` and `below`."""

    text: str
    style: str = ""
    """Classes of page.css: badge, strong, good, warn, bad, soft, or heat-0 to heat-4."""
    below: Sequence[str] = ()
    """Lines of small print."""
    link: str = ""
    """The anchor of a chapter."""
    bar: float | None = None
    """From 0 to 1: the length of a bar beside the figure."""


@dataclass(frozen=True, slots=True)
class Table:
    title: str
    headings: Sequence[str | Cell]
    """Empty for a list of names and values. A line break may be written into one."""
    rows: Sequence[Sequence[str | Cell]]
    labels: int = 1
    """How many of the first columns are words. The rest are numbers, set to the right."""
    note: str = ""
    total: Sequence[str | Cell] = ()
    """A last row, in bold."""
    prose: bool = False
    """The last column is sentences."""
    minor: Sequence[int] = ()
    """The columns that a phone does without."""
    style: Literal["", "heat", "terms"] = ""
    """A dense grid of shaded cells, or a list of definitions."""


@dataclass(frozen=True, slots=True)
class Figures:
    """The few numbers that sum a report up, by their names."""

    figures: Mapping[str, Cell]


@dataclass(frozen=True, slots=True)
class Chapter:
    title: str
    blocks: Sequence["Block"]
    badge: str = ""
    """A route's name, set before the title."""
    anchor: str = ""
    folded: bool = False
    """A page shows only the title until it is clicked."""


Block = str | Paragraph | Lines | Table | Figures | Chapter | Chart | Intervals | TimeDistance
"""A terminal passes over the charts, and over empty paragraphs."""


@dataclass(slots=True)
class Report:
    data: dict[str, Any] = field(default_factory=dict)
    """The figures for a program."""
    blocks: list[Block] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """They come last."""
    chart: Callable[[], Chart] | None = None
    """For `--svg`. Called only if a drawing is wanted, since some curves take a while."""
    conclusions: list[str] = field(default_factory=list)
    """What was found or what to do, in the reader's words. They come first."""
    title: str = ""
    subtitle: str = ""
    simulated: bool = False
    """It then says so at its top."""
    downloads: Mapping[str, Sequence[Sequence[object]]] = field(default_factory=dict)
    """Rows, the headings first, that a page offers as CSV under these file names."""
