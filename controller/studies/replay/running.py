"""Playing a replay to its end, with progress on standard error."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from controller.engine.messages import Command
from controller.measures.tally import Tally
from controller.outputs.commands import command_json
from controller.report.saving import saving
from controller.studies.replay.playback import Replay

STEPS_BETWEEN_UPDATES = 4096
YOUNG_OBJECTS = 100_000


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. A log file gets one line, and no bar."""
    if not sys.stderr.isatty():
        print(f"bushold: {label}", file=sys.stderr)
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        task = bars.add_task(label, total=None)
        yield lambda share: bars.update(task, total=1, completed=share)


def play(replay: Replay, tally: Tally, commands: Path | None) -> None:
    """Every command goes to the `commands` file, with those of shadow mode marked."""
    # The timetable and the log outlive the run, so looking for garbage in them is wasted time.
    gc.freeze()
    gc.set_threshold(YOUNG_OBJECTS)
    with ExitStack() as stack:
        show = stack.enter_context(progress("replaying"))
        file = commands and stack.enter_context(stack.enter_context(saving(commands)).open("wb"))
        for step, outcome in enumerate(replay):
            tally.add(outcome)
            if file:
                for output in outcome.outputs:
                    if type(output) is Command:
                        file.write(command_json(output) + b"\n")
            if not step % STEPS_BETWEEN_UPDATES:
                show(replay.progress())
                tally.tidy()
