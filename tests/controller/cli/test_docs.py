from importlib import import_module

from typer.main import get_group

from controller.cli.main import COMMANDS
from deploy.loopback.machine import ROOT
from tests.support.pages import first_column


def test_the_manual_lists_every_command():
    cells = first_column((ROOT / "docs/commands.md").read_text("utf-8"))
    lines = [cell.split() for cell in cells if cell.startswith("bushold ")]
    assert {words[1] for words in lines} == set(COMMANDS)
    plans = get_group(import_module("controller.cli.plan").app)
    plans = plans.commands.get("plan", plans)
    assert {words[2] for words in lines if words[1] == "plan"} == set(plans.commands)
