"""Reports for a terminal."""

from collections.abc import Iterable, Iterator

import rich.box
import rich.table
import rich.text
from rich.console import Console

from controller.report.model import Block, Cell, Chapter, Figures, Lines, Paragraph, Report, Table
from controller.report.printing import printable

PIPE_WIDTH = 200
"""A file or a pipe has no edge, so only very long sentences in a table are folded there."""
LEAST_WORDS_WIDTH = 12
"""Folded narrower than this, a column of names cannot be read."""


def print_report(report: Report) -> None:
    subtitle = "Simulated · " * report.simulated + report.subtitle
    heading = Lines([each for each in (report.title, subtitle) if each])
    print_blocks([heading, Lines(report.conclusions), *report.blocks, Lines(report.notes)])


def print_blocks(blocks: Iterable[Block]) -> None:
    """With an empty line between them."""
    console = Console(highlight=False)
    for number, block in enumerate(_flattened(blocks)):
        if number:
            console.print()
        if isinstance(block, Table):
            _print_table(console, block)
        else:
            print(*map(printable, block.lines), sep="\n", flush=True)


def _flattened(blocks: Iterable[Block]) -> Iterator[Lines | Table]:
    for block in blocks:
        match block:
            case Lines(lines=[_, *_]) | Table():
                yield block
            case Paragraph(words, "warning"):
                yield Lines([f"Warning: {words}"])
            case Paragraph(words) | str(words) if words:
                yield Lines([words])
            case Figures(figures):
                yield Table("", (), list(figures.items()))
            case Chapter():
                yield from _flattened([f"{block.badge} {block.title}".strip(), *block.blocks])


def _print_table(console: Console, table: Table) -> None:
    drawn = rich.table.Table(
        box=rich.box.SIMPLE_HEAD, show_header=bool(table.headings), header_style="",
        show_edge=False, pad_edge=False, collapse_padding=True,
    )  # fmt: skip
    headings = table.headings or [""] * max(map(len, table.rows), default=0)
    least_width = 0
    for i, heading in enumerate(headings):
        words = i < table.labels or (table.prose and i == len(headings) - 1)
        name = rich.text.Text("\n".join(map(printable, _words(heading).split("\n"))))
        drawn.add_column(name, justify="left" if words else "right", no_wrap=not words)
        drawn.columns[i].overflow = "fold"
        cells = [name, *(_cell(row[i]) for row in (*table.rows, table.total) if i < len(row))]
        width = max(console.measure(cell).maximum for cell in cells)
        least_width += 2 + (min(width, LEAST_WORDS_WIDTH) if words else width)
    for row in table.rows:
        drawn.add_row(*map(_cell, row))
    if table.total:
        drawn.add_row(*map(_cell, table.total), style="bold")
    if table.title:
        console.print(_cell(table.title), style="bold", soft_wrap=True)
    # A figure cut short would mislead, so a table that cannot fit runs over the edge instead.
    width = max(console.width if console.is_terminal else PIPE_WIDTH, least_width)
    Console(highlight=False, width=width).print(drawn)
    if table.note:
        print(printable(table.note), flush=True)


def _words(cell: str | Cell) -> str:
    if isinstance(cell, str):
        return cell
    return f"{cell.text} ({', '.join(cell.below)})" if cell.below else cell.text


def _cell(cell: str | Cell) -> rich.text.Text:
    # Names come from users' files, and must be neither markup nor terminal codes.
    return rich.text.Text(printable(_words(cell)))
