"""Playing a replay to its end, with progress on standard error."""

from contextlib import ExitStack
from pathlib import Path

from controller.engine.messages import Command
from controller.measures.visits import VisitTable
from controller.outputs.commands import command_json
from controller.report.saving import saving
from controller.studies.parallel import progress
from controller.studies.replay.playback import Replay

STEPS_BETWEEN_UPDATES = 4096


def play(replay: Replay, table: VisitTable, commands: Path | None, spool: bool) -> None:
    """Every command goes to the `commands` file, with those of shadow mode marked."""
    with ExitStack() as stack:
        show = stack.enter_context(progress("replaying"))
        file = commands and stack.enter_context(stack.enter_context(saving(commands)).open("wb"))
        for step, outcome in enumerate(replay):
            table.add(outcome)
            if file:
                for output in outcome.outputs:
                    if type(output) is Command:
                        file.write(command_json(output) + b"\n")
            if not step % STEPS_BETWEEN_UPDATES:
                show(replay.progress())
                if spool:
                    table.spool()
