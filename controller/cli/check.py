"""`bushold check`."""

from dataclasses import replace
from datetime import date, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.flags import Config, switch
from controller.engine.core import Engine
from controller.report.model import Lines
from controller.report.printing import printable, tell
from controller.report.text import print_blocks
from feeds.errors import InputError

if TYPE_CHECKING:
    from controller.settings.setup import Setup

LISTEN_S = 60

app = typer.Typer()


@app.command("check")
def check(
    config: Config,
    checkpoints: Annotated[bool, switch("--checkpoints", "List each route's checkpoints.")] = False,
    daemons: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Propose a division of the routes among N daemons."),
    ] = None,
    live: Annotated[
        bool, switch("--live", "Then listen to the sources, and say what came and what to change.")
    ] = False,
    seconds: Annotated[
        float | None, typer.Option(min=1, max=3600, help="How long --live listens. Unset: 60.")
    ] = None,
) -> None:
    """Validate a configuration and its timetable, and say what will be controlled."""
    from controller.outputs.timetable_versions import versions_in_words
    from controller.store.timetables import load_for_service
    from controller.studies.check.cautions import block_cautions, calendar_cautions, cautions
    from controller.studies.check.report import describe
    from controller.studies.check.routes import Days, summarise_routes
    from controller.studies.check.rules import RuleCheck

    if seconds is not None and not (live and seconds > 0):
        raise InputError("--seconds needs --live, and a number")
    whole = load_for_service(config, "check")
    today = datetime.now(whole.timetable.zone).date()
    print_blocks([Lines([*versions_in_words(whole, today)])])
    # The version that is about to be used is the one to look at.
    setup = replace(whole, timetable=whole.timetable.on(date.max))
    days, schedule = Days(setup.timetable, today), Engine.from_setup(setup).schedule
    routes, rules = summarise_routes(schedule, days), RuleCheck(schedule.network, today)
    print_blocks(describe(setup, routes, rules, checkpoints, daemons))
    for caution in (
        *calendar_cautions(whole.timetable, today),
        *cautions(setup, routes, today),
        *block_cautions(setup.timetable, days),
        *rules.cautions(setup.settings.rules),
    ):
        tell(f"warning: {caution}")
    _check_secrets(setup)
    print("\n" + printable(f"{config} is valid."))
    if live:
        _listen(setup, seconds or LISTEN_S)


def _listen(setup: "Setup", seconds: float) -> None:
    import asyncio

    import structlog

    from controller.studies.check.listening import listen
    from controller.studies.check.live import describe_sources

    # The report says all that a source would log.
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    tell(f"listening for {seconds:g} s")
    engine = Engine.from_setup(setup)
    print_blocks(
        [Lines(["", *describe_sources(asyncio.run(listen(setup, engine, seconds)), engine)])]
    )


def _check_secrets(setup: "Setup") -> None:
    """Read the passwords, keys and tokens that `bushold run` will need, without connecting."""
    from controller.daemon.broker import locate
    from controller.web.access import Access

    settings = setup.settings
    try:
        locate(settings.mqtt, "mqtt")
        Access(settings.http)
        if settings.sources:
            # Their libraries take a fifth of the time of a small check to import.
            from feeds.sources.build import build_sources

            build_sources(settings.sources, setup.timetable)
    except InputError as error:
        raise InputError(f"{setup.path}: {error}") from None
