"""`bushold export`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, TextIO

import typer

from controller.cli.flags import Config, Force, Routes, Since, Until, dates, service_date
from feeds.errors import InputError

app = typer.Typer()


@app.command("export")
def export(
    config: Config,
    journal: Annotated[
        Path | None, typer.Argument(help="A state folder or a journal. Unset: the daemon's own.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Where to write. Unset: stdout."),
    ] = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Only this service date.")
    ] = None,
    since: Since = None,
    until: Until = None,
    route: Routes = None,
    force: Force = False,
) -> None:
    """Write the history's stop visits as a TIDES stop_visits table. The daemon may be running."""
    from controller.outputs.stop_visits import write_stop_visits
    from controller.report.printing import tell
    from controller.report.saving import check_free, check_outputs, saving
    from controller.store.history.dates import Dates
    from controller.store.locations import is_state
    from controller.store.timetables import load_for_study
    from controller.studies.plan.options import known_routes
    from controller.studies.replay.past import Past

    days = dates(since, until)
    if date:
        if since or until:
            raise InputError("give --date for one day, or --since and --until for several")
        days = Dates(*[service_date("--date", date)] * 2)
    check_free(output, force)
    setup = load_for_study(config, days)
    check_outputs([output], [*setup.settings.timetable.files])
    journal = journal or setup.settings.state.dir
    if not is_state(journal, setup.settings):
        raise InputError(f"{journal}: no journal here; `bushold run` writes one")
    if output is not None and (
        is_state(output, setup.settings) or output.resolve() == config.resolve()
    ):
        raise InputError(f"{output}: is a journal or the configuration; name another file to write")
    past = Past(setup, [journal], days, known_routes(setup.timetable, route or ()))
    with ExitStack() as stack:
        file: TextIO = sys.stdout
        if output is not None:
            draft = stack.enter_context(saving(output))
            file = stack.enter_context(draft.open("w", encoding="utf-8", newline=""))
        rows = write_stop_visits(file, past.tables(every_stop=True))
    for note in (*past.notes(), f"{rows:,} stop visits written"):
        tell(note)
