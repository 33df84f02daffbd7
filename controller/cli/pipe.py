"""`bushold pipe`."""

import sys

import typer

from controller.cli.flags import Config

app = typer.Typer()


@app.command("pipe")
def pipe(config: Config) -> None:
    """Run the engine on JSON Lines: events and clock lines in, commands out."""
    from controller.report.printing import tell
    from controller.settings.setup import load
    from controller.studies.replay.pipe import Pipe
    from feeds.text import Text

    session = Pipe(load(config), sys.stdout.buffer, tell)
    session.run(Text("standard input", lambda: sys.stdin.buffer, limit_bytes=None).lines())
    if session.rejected:
        counts = ", ".join(
            f"{count:,} {reason}" for reason, count in session.rejected.most_common()
        )
        tell(f"{session.accepted:,} events accepted; rejected: {counts}")
