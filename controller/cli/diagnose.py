"""`bushold diagnose`."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.flags import AsJson, Config, Logs, Routes, Since, Until, dates, flag
from feeds.errors import InputError

app = typer.Typer()


@app.command("diagnose")
def diagnose(
    config: Config,
    logs: Logs,
    route: Routes = None,
    since: Since = None,
    until: Until = None,
    report: Annotated[Path | None, flag("Write a report.", metavar="FILE.html")] = None,
    as_json: AsJson = False,
) -> None:
    """Run the logged days again under each remedy, and say what would help each route most."""
    from controller.report.output import present, print_json, write_page
    from controller.report.printing import tell
    from controller.report.saving import check_outputs
    from controller.store.timetables import load_for_study
    from controller.studies.diagnose import diagnosis
    from controller.studies.diagnose import report as reports
    from controller.studies.parallel import progress
    from controller.studies.plan.options import known_routes
    from controller.studies.simulate.observed.logs import LogReader
    from controller.studies.simulate.observed.report import caveats
    from controller.studies.simulate.observed.study import each_day
    from controller.studies.simulate.scenario import Window

    chosen = dates(since, until)
    setup = load_for_study(config, chosen)
    timetable = setup.settings.timetable
    check_outputs([report], [config, *logs, *timetable.files])
    known_routes(setup.timetable, route or ())
    window = Window(routes=tuple(route or timetable.routes or ()))
    with progress("running the logged days again under each remedy") as show:
        reader = LogReader(setup, logs, chosen, window.routes)
        days = list(each_day(reader, window))
        found = diagnosis.diagnose(days, show=show)
    for note in reader.notes():
        tell(note)
    if not found:
        raise InputError(f"{logs[0]}: no bus was heard at a checkpoint, so nothing is measured")
    for name in sorted(set(route or ()) - set(found)):
        tell(f"no bus of route {name!r} was heard, so it is left out")
    routes, days_run = list(found.values()), [day.date for day in days]
    assumed = caveats([(each.route.name, each.logged) for each in routes], reader.controlled)
    described = reports.describe(routes, days_run, assumed)
    if report:
        write_page(report, described)
    if as_json:
        said = {"conclusions": described.conclusions, "caveats": assumed}
        print_json(said | described.data)
    else:
        present(described)
