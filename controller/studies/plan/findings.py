"""What a planning command found, ready for a terminal, a program or a drawing."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from controller.report.printing import printable
from controller.report.saving import saving
from controller.settings.profile import END_OF_SERVICE_S
from controller.studies.plan.chart import Chart, svg
from feeds.times import format_minute

WIDEST = 200


@dataclass(frozen=True, slots=True)
class Table:
    title: str
    headings: Sequence[str]
    """Empty for a list of names and values."""
    rows: Sequence[Sequence[str]]
    labels: int = 1
    """How many of the first columns are words. The rest are numbers, set to the right."""


@dataclass(slots=True)
class Findings:
    data: dict[str, Any]
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    chart: Callable[[], Chart] | None = None
    """Called only if a drawing is wanted, since some curves take a while."""
    conclusions: list[str] = field(default_factory=list)
    """What to do, in a scheduler's words. They come first."""

    def present(
        self, as_json: bool, drawing: Path | None = None, sources: Sequence[str] = ()
    ) -> None:
        """`sources` say where the numbers came from, and lead the notes."""
        self.notes[:0] = sources
        if drawing is not None and self.chart is not None:
            with saving(drawing) as draft:
                draft.write_text(svg(self.chart()), encoding="utf-8")
        if as_json:
            print(self.as_json())
        else:
            self._print_tables()

    def as_json(self) -> str:
        whole = {"conclusions": self.conclusions, **self.data, "notes": self.notes}
        return json.dumps(_plain(whole), indent=2, allow_nan=False)

    def _print_tables(self) -> None:
        console = Console(highlight=False)
        if not console.is_terminal:
            console.width = WIDEST
        for conclusion in self.conclusions:
            console.print(_text(conclusion), soft_wrap=True)
        if self.conclusions:
            console.print()
        for table in self.tables:
            console.print(_text(table.title), style="bold")
            console.print(_drawn(table))
            console.print()
        for note in self.notes:
            console.print(_text(note), soft_wrap=True)


def number(value: float | None, digits: int = 0) -> str:
    """A table cell: a dash for what is unknown, and a word for what has no limit."""
    if value is None:
        return "-"
    return f"{round(value, digits) + 0.0:,.{digits}f}" if np.isfinite(value) else "unbounded"


def minutes(seconds: float) -> str:
    whole = round(abs(seconds))
    return f"{'-' if seconds <= -0.5 else ''}{whole // 60}:{whole % 60:02}"


def in_minutes(seconds: float) -> str:
    """Within a sentence."""
    return f"{number(seconds / 60, 1).removesuffix('.0')} min"


def period_of(start_s: int, end_s: int) -> str:
    if end_s < END_OF_SERVICE_S:
        return f"{format_minute(start_s)}-{format_minute(end_s)}"
    return f"from {format_minute(start_s)}" if start_s else "all day"


def _text(words: str) -> Text:
    # Ids come from users' files, and must be neither markup nor terminal codes.
    return Text(printable(words))


def _drawn(table: Table) -> RichTable:
    drawn = RichTable(
        box=box.SIMPLE_HEAD, show_header=bool(table.headings), show_edge=False, header_style=""
    )
    for i, heading in enumerate(table.headings or ("", "")):
        drawn.add_column(heading, justify="left" if i < table.labels else "right", overflow="fold")
    for row in table.rows:
        drawn.add_row(*map(_text, row))
    return drawn


def _plain(value: Any) -> Any:
    """JSON has no infinity, and the last digits of a float differ between machines."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.7g}") if np.isfinite(value) else None
    return value.item() if isinstance(value, np.generic) else value
