"""`bushold replay`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.flags import AsJson, Config, Logs, Since, Until, dates, switch
from feeds.errors import InputError

app = typer.Typer()


@app.command("replay")
def replay(
    config: Config,
    logs: Logs,
    commands: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every command as JSON Lines.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a self-contained report.")
    ] = None,
    as_json: AsJson = False,
    since: Since = None,
    until: Until = None,
    publish: Annotated[
        bool,
        switch("--publish", "Then send the events to the broker, for `bushold run --clock feed`."),
    ] = False,
    speed: Annotated[
        float | None,
        typer.Option(help="With --publish: log seconds to a real second, or inf. Unset: 1."),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="With --publish: start at 07:30, or a date and time."
        ),
    ] = None,
) -> None:
    """Run logged feeds through the engine, and show the service and the holds advised."""
    from controller.measures.summary import summarise
    from controller.measures.visits import VisitTable
    from controller.report.output import print_json, write_page
    from controller.report.printing import tell
    from controller.report.saving import check_outputs
    from controller.settings.library import Selection
    from controller.store.timetables import load_for_study
    from controller.studies.parallel import progress
    from controller.studies.replay.past import add_earlier, timetable_then
    from controller.studies.replay.playback import Replay, play

    if speed is not None and not (publish and speed > 0):
        raise InputError("--speed must be more than 0" if publish else "--speed needs --publish")
    if start is not None and not publish:
        raise InputError("--from needs --publish; --since and --until choose the dates to replay")
    days = dates(since, until)
    setup = load_for_study(config, days.with_as_many_before() if report else days)
    check_outputs([commands, report], [config, *logs, *setup.settings.timetable.files])
    with progress("reading the logs"):
        if (then := timetable_then(setup, logs, days)) is not setup.timetable:
            # The history's copy serves wherever the journal has not kept its own timetable.
            unstored = Selection(profile=setup.selection.profile)
            setup = replace(setup, timetable=then, selection=unstored)
        session = Replay(setup, logs, days)
        table = VisitTable(then, setup.settings, advice_sent=session.origin == "journal")
        earlier = add_earlier(table, setup, logs, days)
    play(session, table, commands, spool=not report)
    for note in (*setup.timetable.warnings, *earlier, *session.notes()):
        tell(note)
    if days.in_words() and not table.hours:
        raise InputError(f"{', '.join(map(str, logs))}: no bus was seen{days.in_words()}")
    if publish:
        # The MQTT client is slow to import, and most replays do without it.
        from controller.cli.publishing import publish_replay, starting_time

        starts_at = starting_time(start, table)
    intake, summary = session.intake(), summarise(table)
    if report:
        from controller.studies.replay.report.days import period_before
        from controller.studies.replay.report.page import describe

        title = "Replay of " + ", ".join(log.name for log in logs[:3]) + ", ..." * (len(logs) > 3)
        before = period_before(setup, logs, table) if since else None
        write_page(report, describe(table, session.origin, title, intake, earlier=before))
    if as_json:
        print_json({"events": asdict(intake), "commands": table.commands, **summary.as_json()})
    else:
        from controller.report.text import print_blocks
        from controller.studies.replay.report.overview import overview

        print_blocks(overview(summary, session.origin, intake))
    if publish:
        publish_replay(session, setup.settings, speed or 1, starts_at)
