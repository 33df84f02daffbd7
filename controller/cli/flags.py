"""The arguments and flags that several commands share."""

import shlex
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from feeds.errors import InputError

if TYPE_CHECKING:
    from controller.store.history.dates import Dates

LOG_SUFFIXES = {".csv", ".json", ".jsonl", ".pb", ".sqlite"}


def flag(words: str, default: object = None, **more: Any) -> Any:
    """A flag that is None unless typed, so that a profile or the planner can fill it in."""
    return typer.Option(help=words, show_default=default is not None and str(default), **more)


def switch(name: str, words: str, **more: Any) -> Any:
    """A flag that takes no value, although typer's help would show it as taking a <bool>."""
    return typer.Option(name, help=words, metavar="", **more)


def time_of_day(name: str, text: str) -> int:
    from feeds.times import parse_clock

    try:
        return parse_clock(text)
    except ValueError:
        raise InputError(f"{name} {text}: write a time of day, such as 07:30") from None


def service_date(name: str, text: str) -> date:
    from feeds.times import parse_date

    try:
        day = parse_date(text)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if not 1980 <= day.year < 2200:
        raise InputError(f"{name} {text}: write a date between 1980 and 2200")
    return day


def dates(since: str | None, until: str | None) -> "Dates":
    from controller.store.history.dates import Dates

    first = date.min if since is None else service_date("--since", since)
    last = date.max if until is None else service_date("--until", until)
    if last < first:
        raise InputError(f"--until {until} is before --since {since}")
    return Dates(first, last)


def _not_another_input(path: Path) -> Path:
    """Refuse a timetable or a log given as the configuration, with a clearer error than TOML's."""
    suffix = path.suffix.lower()
    if suffix == ".zip" or (path / "stop_times.txt").is_file():
        raise InputError(
            f"{path}: a configuration is needed here, not a timetable; "
            f"write one with: bushold init {shlex.quote(str(path))}"
        )
    if suffix in LOG_SUFFIXES:
        raise InputError(f"{path}: the first argument must be the configuration, a TOML file")
    return path


Config = Annotated[
    Path, typer.Argument(help="The configuration file.", callback=_not_another_input)
]
Logs = Annotated[list[Path], typer.Argument(help="Logs of any format, or a state folder.")]
Routes = Annotated[list[str] | None, flag("Only this route id. May be repeated.")]
Since = Annotated[str | None, flag("The first service date to read.", metavar="DATE")]
Until = Annotated[str | None, flag("The last service date to read.", metavar="DATE")]
AsJson = Annotated[bool, switch("--json", "Print one JSON object instead of tables.")]
Svg = Annotated[Path | None, flag("Draw the curve in this SVG file.")]
Force = Annotated[bool, switch("--force", "Replace output files that exist.")]
