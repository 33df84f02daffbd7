"""`bushold calibrate`: fit a profile to logs."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.flags import (
    AsJson,
    Config,
    Force,
    Logs,
    Since,
    Svg,
    Until,
    dates,
    flag,
    time_of_day,
)
from controller.engine.core import Engine
from controller.report.output import present
from controller.report.saving import check_free, check_outputs
from feeds.errors import InputError

app = typer.Typer()


@app.command("calibrate")
def calibrate(
    config: Config,
    logs: Logs,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the profile to this JSON file.")
    ] = None,
    route: Annotated[
        list[str] | None, flag("Fit only this route, and show each leg. May be repeated.")
    ] = None,
    periods: Annotated[
        str | None,
        flag("Times at which a new period starts, or `none`.", "06:00,09:00,12:00,15:00,19:00"),
    ] = None,
    since: Since = None,
    until: Until = None,
    as_json: AsJson = False,
    svg: Svg = None,
    force: Force = False,
) -> None:
    """Learn running times, demand, slack and recovery from what buses did."""
    from controller.report.printing import tell
    from controller.settings.profile_file import write_profile
    from controller.store.timetables import load_for_study
    from controller.studies.calibrate import holdout
    from controller.studies.calibrate.fit import USUAL_BREAKS_S, fit_profile, named
    from controller.studies.calibrate.journeys import gather, shows_dwells
    from controller.studies.calibrate.report import describe
    from controller.studies.parallel import progress
    from controller.studies.plan.options import known_routes
    from controller.studies.replay.past import Past, timetable_then

    check_free(output, force)
    check_free(svg, force)
    breaks_s = USUAL_BREAKS_S if periods is None else _breaks_s(periods)
    days = dates(since, until)
    setup = load_for_study(config, days)
    # Calibrating again replaces the profile that is in use.
    timetables = set(setup.settings.timetable.files) - {setup.settings.timetable.profile}
    check_outputs([output, svg], [config, *logs, *timetables])
    setup = replace(setup, timetable=timetable_then(setup, logs, days))
    wanted = known_routes(setup.timetable, route or ())
    with progress("calibrating", always=False) as show:
        past = Past(setup, logs, days, wanted)
        past.watch_only(unless=shows_dwells)
        journeys = gather(Engine.from_setup(setup).network, past.outcomes())
        journeys = [journey for journey in journeys if not wanted or journey.trip.route in wanted]
        profile, intake = named(fit_profile(journeys, breaks_s), setup.timetable), past.intake()
        accuracy = holdout.check(journeys, breaks_s, show)
    for note in past.notes():
        tell(note)
    counted = f"{intake.accepted:,} of {intake.read:,} events were accepted"
    if not profile.legs:
        cause = f"no bus{' of that route' if wanted else ''} was seen at two checkpoints in a row"
        if intake.accepted < intake.read:
            cause += f"; {counted}"
        cause = cause if intake.read else f"no events{days.in_words()}"
        raise InputError(f"{', '.join(map(str, logs))}: {cause}")
    report = describe(profile, accuracy, each_leg=bool(wanted))
    report.data = {"events": asdict(intake), "trips": len(journeys), **report.data}
    report.notes.insert(0, f"{counted}; the fit uses {len(journeys):,} trips.")
    if output is None:
        report.notes.append("No profile was written; pass -o FILE to keep it.")
    else:
        write_profile(output, profile)
        report.notes.append(f"Wrote {output}. Name it as `profile` under [timetable] to use it.")
    present(report, as_json, svg)


def _breaks_s(periods: str) -> tuple[int, ...]:
    from controller.settings.profile import END_OF_SERVICE_S

    if periods.strip().lower() == "none":
        return ()
    breaks_s = tuple(time_of_day("--periods", part) for part in periods.split(","))
    if max(breaks_s) >= END_OF_SERVICE_S:
        raise InputError(f"--periods {periods}: a service day ends before 48:00")
    return breaks_s
