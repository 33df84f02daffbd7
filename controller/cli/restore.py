"""`bushold restore`."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.flags import Config

app = typer.Typer()


@app.command("restore")
def restore(
    config: Config,
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="A backup. Or the state folders of a stopped daemon and its standby.",
        ),
    ],
) -> None:
    """Fill an empty store, in SQLite or PostgreSQL, from a backup or from state folders."""
    from controller.report.printing import tell
    from controller.store import backup

    store, counts = backup.restore(config, sources)
    tell(
        f"{store.journal}: {counts['batches']:,} batches and {counts['blocks']:,} blocks of history"
    )
