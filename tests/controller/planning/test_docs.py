import json
import re
import shlex
import shutil
from contextlib import chdir
from importlib import import_module

import pytest
import typer
from typer.testing import CliRunner

from benchmarks import planning_route
from tests.support.needs import ROOT, data


def examples(page, language):
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def commands(page):
    return [line for block in examples(page, "sh") for line in block.splitlines()]


def run(command, folder):
    words, app = shlex.split(command)[1:], typer.Typer()
    app.callback()(lambda: None)
    app.add_typer(import_module(f"controller.cli.{words[0]}").app)
    with chdir(folder):
        done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.parametrize("page", ["planning", "papers"])
def test_the_commands_run(street, page):
    street.profile().rename(street.folder / "profile.json")
    shutil.copytree(ROOT / "config" / "hubs", street.folder / "config" / "hubs")
    printed = "".join(run(command, street.folder) for command in commands(page))
    for line in "".join(examples(page, "text")).splitlines():
        assert line == " ..." or line.split() in map(str.split, printed.splitlines())


def test_the_hub_file(tmp_path):
    (tmp_path / "hub.toml").write_text(examples("planning", "toml")[0])
    found = json.loads(run("bushold plan hub hub.toml --json", tmp_path))
    assert found["plans"]["integer_ratio"]["cycle_min"] in (10, 12, 15, 20, 30)


def test_calibrating_and_naming_the_profile(street):
    street.log()
    for command in commands("calibration"):
        run(command, street.folder)
    street.config.write_text(examples("calibration", "toml")[0])
    assert json.loads(run("bushold replay bushold.toml log.jsonl --json", street.folder))["events"]


def test_the_walk_through(tmp_path):
    data("mbta/stop_visits.csv")
    assert commands("walk-through") == [f"bushold {step}" for step in planning_route.STEPS]
    planning_route.prepare(tmp_path)
    assert (tmp_path / "boston.toml").read_text() == examples("walk-through", "toml")[0]
    for command in commands("walk-through"):
        run(command + " --seeds 2" * ("simulate" in command), tmp_path)
    assert "simulated" in (tmp_path / "111.html").read_text("utf-8").lower()
