"""The flags that `calibrate` and the `plan` commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from feeds.errors import InputError


def flag(words: str, default: object = None, **more: Any) -> Any:
    """A flag that is None unless typed, so that a profile or the planner can fill it in."""
    return typer.Option(help=words, show_default=default is not None and str(default), **more)


def time_of_day(name: str, text: str) -> int:
    from feeds.times import parse_clock

    try:
        return parse_clock(text)
    except ValueError:
        raise InputError(f"{name} {text}: write a time of day, such as 07:30") from None


_PROFILE = "From a profile"

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Svg = Annotated[Path | None, flag("Draw the curve in this SVG file.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
ProfilePath = Annotated[
    Path | None, flag("Take what no flag gives from this profile.", rich_help_panel=_PROFILE)
]
Route = Annotated[str | None, flag("The route id.", rich_help_panel=_PROFILE)]
Direction = Annotated[int | None, flag("The GTFS direction.", "first", rich_help_panel=_PROFILE)]
Stop = Annotated[str | None, flag("The hub's stop id.", "last stop", rich_help_panel=_PROFILE)]
At = Annotated[
    str | None, flag("A time of day, such as 07:30.", "best observed", rich_help_panel=_PROFILE)
]
WaitWeight = Annotated[float | None, flag("Seconds of riding that one of waiting is worth.", 2)]
