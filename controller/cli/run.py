"""`bushold run`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.flags import Config

app = typer.Typer()


class ClockSource(StrEnum):
    wall = "wall"
    feed = "feed"


@app.command("run")
def run(
    config: Config,
    clock: Annotated[
        ClockSource | None,
        typer.Option(help="Where the time comes from; feed is for a rehearsal."),
    ] = None,
    standby: Annotated[
        bool,
        typer.Option(
            "--standby",
            help="Follow the leader through state.url, and take over if it is lost.",
        ),
    ] = False,
) -> None:
    """Run the daemon: events in and commands out over MQTT, with the console.

    SIGHUP reloads the configuration and timetable. SIGTERM stops it cleanly.
    """
    import signal

    from controller.daemon.platform import check_platform

    check_platform("run")
    # Until the daemon takes them over, neither signal may look like a crash.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _run(config, clock, standby)
    except KeyboardInterrupt:
        return


def _run(config: Path, clock: ClockSource | None, standby: bool) -> None:
    import asyncio
    import gc
    from dataclasses import replace

    # Nearly all that starting up allocates is kept. The daemon turns collection on again.
    gc.disable()

    from controller.daemon.app import Daemon
    from controller.daemon.logs import configure_logging
    from controller.daemon.process import serve_until_stopped
    from controller.daemon.reloading import cached
    from controller.settings.daemon import ClockSection
    from controller.settings.setup import load

    def build() -> Daemon:
        setup = load(config, cached)
        if clock is not None:
            chosen = {"clock": ClockSection(source=clock.value)}
            setup = replace(setup, settings=setup.settings.model_copy(update=chosen))
        return Daemon(setup, standby=standby)

    configure_logging()
    asyncio.run(serve_until_stopped(build()))
