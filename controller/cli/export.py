"""`bushold export`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, TextIO

import typer

from controller.cli.flags import Config, Force
from feeds.errors import InputError

app = typer.Typer()


@app.command("export")
def export(
    config: Config,
    journal: Annotated[
        Path | None, typer.Argument(help="A journal or its folder. Unset: the daemon's own.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Where to write. Unset: stdout."),
    ] = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Only this service date.")
    ] = None,
    force: Force = False,
) -> None:
    """Write the journal's stop visits as a TIDES stop_visits table. The daemon may be running."""
    from controller.journal.playback import Playback, is_journal
    from controller.loading import load
    from controller.outputs.stop_visits import StopVisits
    from controller.printing import tell
    from controller.saving import check_free, saving
    from feeds.times import parse_date

    try:
        day = parse_date(date) if date else None
    except ValueError as error:
        raise InputError(f"--date: {error}") from None
    check_free(output, force)
    setup = load(config)
    journal = journal or setup.settings.state.dir
    if not is_journal(journal):
        raise InputError(f"{journal}: no journal here; `bushold run` writes one")
    if output is not None and (is_journal(output) or output.resolve() == config.resolve()):
        raise InputError(f"{output}: is a journal or the configuration; name another file to write")
    playback = Playback(journal, setup)
    with ExitStack() as stack:
        file: TextIO = sys.stdout
        if output is not None:
            draft = stack.enter_context(saving(output))
            file = stack.enter_context(draft.open("w", encoding="utf-8", newline=""))
        table = StopVisits(setup.timetable, file, day)
        for _, outcome in playback:
            table.add(outcome, playback.engine)
        rows = table.finish()
    for note in (*playback.notes, f"{rows:,} stop visits written"):
        tell(note)
