"""`bushold plan`: slack, checkpoints, transfers and hubs, before any bus runs."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.flags import (
    AsJson,
    Config,
    Force,
    Logs,
    Routes,
    Since,
    Svg,
    Until,
    dates,
    flag,
    switch,
    time_of_day,
)
from controller.report.model import Report
from controller.report.output import present
from controller.report.saving import check_free
from feeds.errors import InputError

if TYPE_CHECKING:
    from controller.studies.plan.from_profile import RouteProfile

app = typer.Typer()
plan = typer.Typer(no_args_is_help=True)
app.add_typer(plan, name="plan", help="Plan slack, checkpoints, transfers, hubs and trials.")

_PROFILE = "From a profile"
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


@plan.callback()
def _one_thread() -> None:
    # The matrices are tiny. Threads only wait on each other, for seconds on a busy machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _routes_of(path: Path, at: str | None) -> Callable[[str], "RouteProfile"]:
    from controller.settings.profile_file import read_profile
    from controller.studies.plan.from_profile import RouteProfile

    profile, day_s = read_profile(path), None if at is None else time_of_day("--at", at)
    return lambda route: RouteProfile(path, profile, route, day_s)


def _fitted(
    path: Path | None, route: str | None, at: str | None, *more: object
) -> "RouteProfile | None":
    if path is None:
        if any(value is not None for value in (route, at, *more)):
            raise InputError("--route, --direction, --stop and --at mean nothing without --profile")
        return None
    if route is None:
        raise InputError("--profile needs --route, to say which route to plan")
    return _routes_of(path, at)(route)


def _present(
    report: Report, fitted: "RouteProfile | None", as_json: bool, svg: Path | None
) -> None:
    """What was taken from a profile leads the notes."""
    report.notes[:0] = fitted.used() if fitted else ()
    present(report, as_json, svg)


@plan.command("control")
def control(
    sigma_s: Annotated[
        str | None, flag("Running-time noise (sd) between checkpoints; or a list, one for each.")
    ] = None,
    target_s: Annotated[
        float | None, flag("The deviation (sd) to stay within.", "1.5 sigma")
    ] = None,
    target_on: Annotated[str | None, flag("schedule or headway.", "schedule")] = None,
    beta: Annotated[
        str | None, flag("Seconds of boarding per second of headway; or a list.", 0.05)
    ] = None,
    cover: Annotated[float | None, flag("Slack, in standard deviations of the hold.", 3)] = None,
    reach: Annotated[int | None, flag("Buses each way that the best kernel may use.", 1)] = None,
    kernel: Annotated[
        str | None, flag("Also judge this kernel, as in 0=0.6,1=0.2; 1 is the bus ahead.")
    ] = None,
    headway_s: Annotated[float | None, flag("Compare five methods at this headway.")] = None,
    ride_stops: Annotated[float | None, flag("Stops in the average ride.", 10)] = None,
    cruise_s: Annotated[float | None, flag("Running time from stop to stop.", 72)] = None,
    wait_weight: WaitWeight = None,
    profile: ProfilePath = None,
    route: Route = None,
    direction: Direction = None,
    at: At = None,
    as_json: AsJson = False,
    svg: Svg = None,
    force: Force = False,
) -> None:
    """The holding law and slack that meet a reliability target."""
    typed = dict(locals())
    from controller.studies.plan.control.report import ControlQuestion, plan_control

    check_free(svg, force)
    fitted = _fitted(profile, route, at, direction)
    asked = ControlQuestion.ask(fitted.control(direction) if fitted else {}, typed)
    _present(plan_control(asked), fitted, as_json, svg)


@plan.command("slack")
def slack(
    mean_s: Annotated[float | None, flag("The mean round trip, without layover.")] = None,
    sd_s: Annotated[float | None, flag("Its standard deviation.")] = None,
    buses: Annotated[int | None, flag("Buses on the route.", 1)] = None,
    distribution: Annotated[
        str | None, flag("exponential, normal, lognormal, uniform or empirical.", "exponential")
    ] = None,
    round_trips: Annotated[
        Path | None, flag("A file of observed round trips in seconds, one on each line.")
    ] = None,
    checkpoints: Annotated[int | None, flag("Evenly spaced, the terminal included.", 1)] = None,
    legs: Annotated[
        str | None, flag("Or their running times, as in 900,1500,1200, ending at the terminal.")
    ] = None,
    riders: Annotated[str | None, flag("random, or timetable if they use it.", "random")] = None,
    utility_a: Annotated[float | None, flag("They weigh a wait as a * minutes^b.", -1)] = None,
    utility_b: Annotated[float | None, flag("The b of that.", 0.55)] = None,
    ride_share: Annotated[float | None, flag("The average ride's share of a lap.", 0.25)] = None,
    wait_weight: WaitWeight = None,
    slack_ratio: Annotated[float | None, flag("Judge this ratio instead of the best.")] = None,
    departures: Annotated[int | None, flag("Simulated for each ratio; 0 for none.", 100000)] = None,
    seed: Annotated[int | None, flag("For the simulation.", 1)] = None,
    profile: ProfilePath = None,
    route: Route = None,
    at: At = None,
    as_json: AsJson = False,
    svg: Svg = None,
    force: Force = False,
) -> None:
    """The slack in a round trip that gives riders the shortest wait."""
    typed = dict(locals())
    from controller.studies.plan.slack.report import SlackQuestion, plan_slack
    from controller.studies.plan.slack.running import read_round_trips

    check_free(svg, force)
    fitted = _fitted(profile, route, at)
    typed["round_trips_s"] = round_trips and read_round_trips(round_trips)
    asked = SlackQuestion.ask(fitted.slack() if fitted else {}, typed)
    _present(plan_slack(asked), fitted, as_json, svg)


@plan.command("transfer")
def transfer(
    aboard: Annotated[float, flag("Riders on the bus that would wait.")],
    changing: Annotated[float, flag("Riders changing to it, from all the feeders.")],
    next_bus_s: Annotated[float, flag("Time until its route's next departure.")],
    feeders: Annotated[int | None, flag("Like feeders that share those riders.", 1)] = None,
    stops_away: Annotated[int | None, flag("Checkpoints from the feeder to the hub.", 1)] = None,
    late_s: Annotated[float | None, flag("The feeder's lateness there.", 0)] = None,
    segment_s: Annotated[float | None, flag("Scheduled time between them.", 150)] = None,
    drift_s: Annotated[float | None, flag("Hall's a: lateness gained on a segment.", 15)] = None,
    recovery: Annotated[float | None, flag("Hall's b: gained per second late.", -0.3)] = None,
    variance_s2: Annotated[float | None, flag("The variance of that gain.", 5400)] = None,
    walk_s: Annotated[float | None, flag("From the feeder to the bus.", 0)] = None,
    margin_s: Annotated[
        float | None, flag("For the card: how long before the departure the feeder is due.", 0)
    ] = None,
    max_wait_s: Annotated[float | None, flag("The longest hold allowed.")] = None,
    profile: ProfilePath = None,
    route: Route = None,
    direction: Direction = None,
    stop: Stop = None,
    at: At = None,
    as_json: AsJson = False,
    svg: Svg = None,
    force: Force = False,
) -> None:
    """Whether to hold for a late feeder, and a card for the supervisor."""
    typed = dict(locals())
    from controller.studies.plan.transfer import TransferQuestion, plan_transfer

    check_free(svg, force)
    fitted = _fitted(profile, route, at, direction, stop)
    asked = TransferQuestion.ask(fitted.transfer(stop, direction) if fitted else {}, typed)
    _present(plan_transfer(asked), fitted, as_json, svg)


@plan.command("hub")
def hub(
    file: Annotated[Path, typer.Argument(help="The hub's routes and transfers, in TOML.")],
    profile: ProfilePath = None,
    at: At = None,
    as_json: AsJson = False,
    svg: Svg = None,
    force: Force = False,
) -> None:
    """Headways and slack for the routes that meet at a hub."""
    from controller.studies.plan.hub.file import read_hub
    from controller.studies.plan.hub.report import plan_hub

    check_free(svg, force)
    if profile is None and at is not None:
        raise InputError("--at means nothing without --profile")
    fitted = None if profile is None else _routes_of(profile, at)
    present(plan_hub(read_hub(file, fitted)), as_json, svg)


@plan.command("timetable")
def timetable(
    config: Config,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the GTFS, profile and configuration here."),
    ] = None,
    profile: Annotated[Path | None, flag("The profile.", "the configuration's")] = None,
    route: Annotated[list[str] | None, flag("Re-time only this route. May be repeated.")] = None,
    all_days: Annotated[
        bool, switch("--all-days", "Also re-time services that the logs did not cover.")
    ] = False,
    target_s: Annotated[
        float | None, flag("The deviation (sd) to stay within.", "1.5 sigma")
    ] = None,
    cover: Annotated[float | None, flag("Slack, in standard deviations of the hold.", 1)] = None,
    as_json: AsJson = False,
    svg: Svg = None,
    force: Force = False,
) -> None:
    """Re-time a GTFS from a profile, and say what that does to cycle time and fleet size."""
    typed = dict(locals())
    from controller.settings.profile_file import read_profile
    from controller.settings.setup import load
    from controller.studies.plan.retiming.report import (
        TimetableQuestion,
        check_folder,
        plan_timetable,
    )

    check_free(svg, force)
    asked, setup = TimetableQuestion.ask({}, typed), load(config)
    profile = profile or setup.settings.timetable.profile
    if profile is None:
        raise InputError(f"{config}: names no profile; pass --profile, from `bushold calibrate`")
    if output is not None:
        check_folder(output, [config, profile, *setup.settings.timetable.files], force)
    present(plan_timetable(setup, read_profile(profile), asked, output), as_json, svg)


@plan.command("trial")
def trial(
    config: Config,
    logs: Logs,
    gain_s: Annotated[
        float | None, flag("The cut in excess wait to detect.", "a fifth of it")
    ] = None,
    route: Routes = None,
    split_at: Annotated[str | None, flag("Plan half-days that meet at this time.")] = None,
    since: Since = None,
    until: Until = None,
    as_json: AsJson = False,
) -> None:
    """How many days a trial needs, from a week or more in shadow."""
    typed = dict(locals())
    from controller.store.timetables import load_for_study
    from controller.studies.trial.planning import TrialQuestion, plan_trial

    asked, days = TrialQuestion.ask({}, typed), dates(since, until)
    present(plan_trial(load_for_study(config, days), logs, days, asked), as_json)


@plan.command("calendar")
def calendar(
    config: Config,
    output: Annotated[Path, typer.Option("--output", "-o", help="The CSV file to write.")],
    force: Force = False,
) -> None:
    """Write the configured trial's periods, as for a pilot that is run by radio."""
    from controller.engine.core import Engine
    from controller.report.printing import tell
    from controller.settings.setup import load
    from controller.studies.trial.periods_file import write_periods

    check_free(output, force)
    setup = load(config)
    drawn = Engine.from_setup(setup).network.trial
    if drawn is None:
        raise InputError(f"{config}: has no [trial]; `bushold plan trial` suggests one")
    periods = [period for route in drawn.routes for period in drawn.periods(route)]
    write_periods(output, periods, setup.timetable)
    tell(f"{len(periods):,} periods written")
