"""`bushold evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.flags import AsJson, Config, Logs, Routes, Since, Until, dates, flag
from controller.engine.core import Engine
from feeds.errors import InputError

app = typer.Typer()


@app.command("evaluate")
def evaluate(
    config: Config,
    logs: Logs,
    periods: Annotated[
        Path | None,
        flag("A CSV of route,start,end,mode. A state folder knows its own.", metavar="FILE"),
    ] = None,
    route: Routes = None,
    since: Since = None,
    until: Until = None,
    report: Annotated[Path | None, flag("Write a one-page report.", metavar="FILE.html")] = None,
    as_json: AsJson = False,
) -> None:
    """Compare live periods with shadow ones, and say whether holding helped."""
    from controller.report.output import present, print_json, write_page
    from controller.report.printing import tell
    from controller.report.saving import check_outputs
    from controller.store.locations import is_state
    from controller.store.timetables import load_for_study
    from controller.studies.parallel import progress
    from controller.studies.plan.options import known_routes
    from controller.studies.replay.past import Past
    from controller.studies.trial import assignment, evaluation
    from controller.studies.trial import report as trial_report
    from controller.studies.trial.periods_file import read_periods
    from controller.studies.trial.reading import read

    days = dates(since, until)
    setup = load_for_study(config, days)
    timetable, section = setup.timetable, setup.settings.timetable
    check_outputs([report], [config, *logs, periods, *section.files])
    routes, given = known_routes(timetable, route or ()), None
    if periods is not None:
        listed = read_periods(periods, timetable, setup.settings.logs)
        given = assignment.from_file(listed, timetable)
    elif not any(is_state(log, setup.settings) for log in logs):
        calendar = Engine.from_setup(setup).network.trial
        if calendar is None:
            raise InputError(
                f"{logs[0]}: a log does not say when routes were live; pass --periods FILE"
                if logs[0].exists()
                else f"{logs[0]}: no such file or folder"
            )
        given = assignment.from_calendar(calendar)

    def assign(past: Past, seen: assignment.Spell) -> assignment.Allocation:
        return given or assignment.from_history(past.modes_and_orders, seen, timetable)

    with progress("reading"):
        found = read(setup, logs, days, routes or (given.periods if given else ()), assign)
    for note in found.past.notes():
        tell(note)
    for name in sorted(set(routes) - set(found.assignment.periods)):
        tell(f"route {name!r} has no live or shadow period, so it is left out")
    try:
        result = evaluation.evaluate(found.assignment, found.totals, found.names, timetable)
    except InputError as error:
        raise InputError(f"{periods or logs[0]}: {error}") from None
    orders = found.assignment.orders
    if report:
        write_page(report, trial_report.page(result, orders, found.past.origin, timetable))
    if as_json:
        for warning in result.warnings:
            tell(f"warning: {warning}")
        print_json(trial_report.as_json(result, orders))
    else:
        present(trial_report.brief(result))
