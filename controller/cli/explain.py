"""`bushold explain`."""

from typing import Annotated

import typer

from controller.cli.flags import AsJson, Config, service_date

app = typer.Typer()


@app.command("explain")
def explain(
    config: Config,
    vehicle: Annotated[str, typer.Option(metavar="ID", help="The bus.")],
    date: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The service date.")],
    as_json: AsJson = False,
) -> None:
    """Show what one bus was really told, why, what its driver answered and when it left."""
    from controller.report.output import present, print_json
    from controller.store.history.dates import Dates
    from controller.store.timetables import load_for_study
    from controller.studies.explain import explained

    day = service_date("--date", date)
    report = explained(load_for_study(config, Dates(day, day)), vehicle, day)
    if as_json:
        print_json({**report.data, "notes": report.notes})
    else:
        present(report)
