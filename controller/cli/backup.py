"""`bushold backup`."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.flags import Config, Force
from feeds.errors import InputError

app = typer.Typer()


@app.command("backup")
def backup(
    config: Config,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="Where to write.")],
    force: Force = False,
) -> None:
    """Write the whole store as one file, for `bushold restore`. The daemon may be running."""
    from controller.report.printing import tell
    from controller.report.saving import check_free, saving
    from controller.settings.loader import TomlFile
    from controller.settings.model import Settings
    from controller.store.backup import back_up
    from controller.store.locations import is_state, own_parts

    check_free(output, force)
    settings = TomlFile(config).validate(Settings)
    if is_state(output, settings) or output.resolve() == config.resolve():
        raise InputError(f"{output}: is a journal or the configuration; name another file to write")
    with saving(output) as draft:
        counts = back_up(own_parts(settings), draft)
    tell(f"{output}: {counts['batches']:,} batches and {counts['blocks']:,} blocks of history")
