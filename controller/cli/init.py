"""`bushold init`."""

import os
import shlex
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.flags import Force

app = typer.Typer()


@app.command("init")
def init(
    gtfs: Annotated[Path, typer.Argument(help="A GTFS zip or folder.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The configuration file to write.")
    ] = Path("bushold.toml"),
    force: Force = False,
) -> None:
    """Write a commented, working configuration for a timetable."""
    from controller.report.printing import printable, tell
    from controller.report.saving import check_free, saving
    from controller.studies.check.cautions import calendar_cautions
    from controller.studies.check.starter import starter
    from feeds.errors import InputError
    from feeds.gtfs.reader import read_gtfs

    if output.resolve() == gtfs.resolve():
        raise InputError(f"{output}: this is the timetable; name another file to write")
    check_free(output, replace=force)
    timetable = read_gtfs(gtfs)
    today = datetime.now(timetable.zone).date()
    text, pulses = starter(_seen_from(output, gtfs), timetable, today)
    with saving(output) as draft:
        draft.write_text(text, encoding="utf-8")
    for caution in (*calendar_cautions(timetable, today), *timetable.warnings):
        tell(f"warning: {caution}")
    suggested = f", with transfers to consider at {pulses} of its stops" if pulses else ""
    print(printable(f"Wrote {output} for {len(timetable.trips):,} trips{suggested}."))
    print(printable(f"Next: bushold check {shlex.quote(str(output))}"))


def _seen_from(config: Path, gtfs: Path) -> str:
    """Relative if the two are likely to move together. A link to the timetable stays a link."""
    absolute = gtfs.parent.resolve() / gtfs.name
    relative = Path(os.path.relpath(absolute, config.parent.resolve()))
    return (absolute if relative.parts[:2] == ("..", "..") else relative).as_posix()
