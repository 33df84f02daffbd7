"""The entry point: finds the command, and turns a user's mistake into exit status 2."""

import gc
import importlib
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from controller.cli.flags import switch
from controller.report.printing import printable
from feeds.errors import InputError

COMMANDS = (
    "demo", "init", "check", "run", "replay", "pipe", "export", "simulate", "diagnose", "calibrate",
    "plan", "evaluate", "explain", "backup", "restore",
)  # fmt: skip
STUDIES = {"replay", "simulate", "diagnose", "calibrate", "plan", "evaluate"}
YOUNG_OBJECTS = 100_000


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bushold {version('bushold')}")
        raise typer.Exit


def _options(
    _: Annotated[bool, switch("--version", "Print the version.", callback=_show_version)] = False,
) -> None:
    """Hold buses so that they do not bunch, and so that riders make their connections."""


def _build(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    # Loading only the command that was asked for keeps start-up short.
    for name in [word for word in arguments[:1] if word in COMMANDS] or COMMANDS:
        app.add_typer(importlib.import_module(f"controller.cli.{name}").app)
    return app


def main() -> None:
    if STUDIES.intersection(sys.argv[1:2]):
        # Their timetable and logs last until the end, so looking for garbage is mostly wasted.
        gc.set_threshold(YOUNG_OBJECTS)
    try:
        _build(sys.argv[1:])(prog_name="bushold")
    except InputError as error:
        _fail(str(error))
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Stop Python flushing to it again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _fail(message: str) -> None:
    # Messages quote users' files, whose control characters must not reach the terminal.
    shown = "\n".join(map(printable, message.split("\n")))
    print(f"bushold: {shown}", file=sys.stderr)
    raise SystemExit(2)
