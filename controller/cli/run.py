"""`bushold run`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.flags import Config, switch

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
        switch("--standby", "Follow the leader through state.url, and take over if it is lost."),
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

    # Nearly all that starting up allocates is kept. The daemon turns collection on again.
    gc.disable()

    from controller.daemon.app import Daemon
    from controller.daemon.logs import configure_logging
    from controller.daemon.process import serve_until_stopped
    from controller.daemon.timetable_cache import cache_in
    from controller.settings.daemon import ClockSection
    from controller.store.timetables import load_for_service

    configure_logging()
    chosen = ClockSection(source=clock.value) if clock else None
    daemon = Daemon(load_for_service(config, "start", chosen, cache_in), standby=standby)
    asyncio.run(serve_until_stopped(daemon))
