"""`bushold simulate`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from controller.cli.flags import AsJson, Config, Force, Since, Until, dates, flag, switch
from feeds.errors import InputError

app = typer.Typer()

SEEDS = 10
LAW = "A law, `none` or `configured`. Repeat it to compare; the first is the baseline."
DISTURBANCE = (
    "slowdown, stall, cancelled, no-show, ignored, lost or delayed, "
    "with a strength if you like, as in slowdown=0.4. Repeat it to combine them."
)


@app.command("simulate")
def simulate(
    config: Config,
    observed: Annotated[
        list[Path] | None,
        Option(metavar="LOG", help="Run the days of this log or state folder again. Repeatable."),
    ] = None,
    since: Since = None,
    until: Until = None,
    law: Annotated[
        list[str] | None, Option(help=LAW, show_default="none, timetable, even, configured")
    ] = None,
    route: Annotated[list[str] | None, Option(help="Only this route id. Repeatable.")] = None,
    date: Annotated[str | None, Option(help="The service date.", show_default="a busy one")] = None,
    start: Annotated[
        str | None, Option("--from", help="Measure trips that start from this time.")
    ] = None,
    end: Annotated[str | None, Option("--to", help="And before this time.")] = None,
    seeds: Annotated[
        int | None, flag("Days to run under each law.", SEEDS, min=1, max=10_000)
    ] = None,
    first_seed: Annotated[int | None, flag("The first day's seed.", 1, min=0)] = None,
    disturbance: Annotated[list[str] | None, Option(help=DISTURBANCE)] = None,
    boardings_per_h: Annotated[
        float | None, Option(help="Riders for each hour of a bus's service.")
    ] = None,
    capacity: Annotated[int | None, Option(min=1, help="Riders that a bus holds.")] = None,
    slack: Annotated[
        float | None, Option(help="Share of the published time that is spare.")
    ] = None,
    noise: Annotated[float | None, Option(help="Spread of 5 minutes' driving, as a share.")] = None,
    loads: Annotated[bool, switch("--loads", "Buses report their loads.")] = False,
    every_stop: Annotated[bool, switch("--every-stop", "Buses report every stop.")] = False,
    as_json: AsJson = False,
    report: Annotated[
        Path | None, Option(help="Write an HTML report of the last law's first day.")
    ] = None,
    log: Annotated[Path | None, Option(help="Write that day's events as JSON Lines.")] = None,
    force: Force = False,
) -> None:
    """Compare holding laws on simulated or logged buses that obey the real engine."""
    from controller.report.figures import plural
    from controller.report.model import Report
    from controller.report.output import present, print_json
    from controller.report.saving import check_free, check_outputs
    from controller.settings.setup import load
    from controller.store.timetables import load_for_study
    from controller.studies.parallel import progress
    from controller.studies.plan.options import known_routes
    from controller.studies.simulate import choices
    from controller.studies.simulate import report as laws_report
    from controller.studies.simulate.conclusion import conclude
    from controller.studies.simulate.loop import compare, policy_for
    from controller.studies.simulate.recording import Recording
    from controller.studies.simulate.scenario import Scenario
    from controller.studies.simulate.stage import Stage

    laws = choices.laws(law or ())
    given = choices.figures(
        boardings_per_h=boardings_per_h, capacity=capacity, slack=slack, noise=noise
    )
    scenario = Scenario(
        loads=loads, every_stop=every_stop, **given, **choices.disturbances(disturbance or ())
    )
    invented: dict[str, object] = {"capacity": capacity, "slack": slack, "noise": noise}
    invented |= {
        "seeds": seeds,
        "first-seed": first_seed,
        "disturbance": disturbance,
        "loads": loads or None,
        "every-stop": every_stop or None,
    }
    _check_flags(bool(observed), date, invented, {"since": since, "until": until})
    chosen = dates(date or since, date or until) if observed else None
    setup = load_for_study(config, chosen) if chosen else load(config)
    check_outputs([report, log], [config, *(observed or ()), *setup.settings.timetable.files])
    for path in (report, log):
        check_free(path, force)
    known_routes(setup.timetable, route or ())
    window = choices.window(date, start, end, route or setup.settings.timetable.routes or ())
    policies = {name: policy_for(name, setup.settings) for name in laws}
    if observed and chosen:
        from controller.cli import observed as logged
        from controller.studies.simulate.observed.report import brief

        found = logged.run_again(setup, observed, chosen, window, scenario, policies, report, log)
        if as_json:
            print_json(logged.facts(found, setup))
        else:
            present(brief(found))
        return
    stage = Stage(setup.timetable, setup.settings, scenario, window, setup.profile)
    seeds, first_seed = seeds or SEEDS, 1 if first_seed is None else first_seed
    with progress("simulating", always=False) as show:
        days = range(first_seed, first_seed + seeds)
        comparison = compare(stage, policies, days, setup.profile, show)
    roster = stage.roster
    table = laws_report.table(
        comparison,
        laws,
        f"Simulated: {len(roster.measured):,} trips on {roster.day}, "
        f"{plural(seeds, 'day')} under each law",
        "seeds",
    )
    conclusion = conclude(comparison)
    if report or log:
        recording = Recording(stage.draw(first_seed), policies[laws[-1]], setup)
        if log:
            recording.write_log(log)
        if report:
            title = f"Simulated {roster.day}: {laws[-1]}, seed {first_seed}"
            recording.write_report(report, title, conclusion, table)
    if as_json:
        facts = {"simulated": True, "date": str(roster.day), "trips": len(roster.measured)}
        facts |= {"seeds": seeds, "first_seed": first_seed, "calibrated": setup.profile is not None}
        facts |= {"conclusion": conclusion, "baseline": laws[0]}
        print_json(facts | {"laws": laws_report.laws_json(comparison, laws)})
    else:
        present(Report(blocks=[table], conclusions=[conclusion]))


def _check_flags(
    observed: bool, date: str | None, invented: Mapping[str, object], logged: Mapping[str, object]
) -> None:
    """Some flags shape invented days, and some choose among logged ones."""
    for name, value in invented.items():
        if observed and value is not None:
            raise InputError(f"--{name} shapes invented days; with --observed the log decides that")
    for name, value in logged.items():
        if value is not None and not observed:
            raise InputError(f"--{name} chooses among logged days, and needs --observed")
        if value is not None and date is not None:
            raise InputError(f"--date names one day, so leave out either it or --{name}")
