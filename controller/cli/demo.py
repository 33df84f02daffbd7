"""`bushold demo`."""

import math
from typing import Annotated

import typer
from typer import Option

app = typer.Typer()


@app.command("demo")
def demo(
    speed: Annotated[
        int, Option(min=1, max=10_000, help="Seconds in the town for each real one.")
    ] = 20,
    minutes: Annotated[
        int | None, Option(min=1, max=10**7, help="Stop after this many of the town's minutes.")
    ] = None,
    port: Annotated[
        int | None,
        Option(
            min=0, max=65_535, help="The console's port. 0 takes any.", show_default="8080 if free"
        ),
    ] = None,
    mqtt_port: Annotated[
        int | None,
        Option(min=0, max=65_535, help="The broker's port.", show_default="1883 if free"),
    ] = None,
) -> None:
    """Run the daemon on a simulated town, with a broker of its own and no set-up."""
    from controller.daemon.platform import check_platform

    check_platform("demo")

    import asyncio

    from controller.daemon.logs import configure_logging
    from controller.studies.demo.town import show

    configure_logging("error")
    asyncio.run(show(speed, 60 * minutes if minutes else math.inf, port, mqtt_port))
