import json
import shlex
import shutil
from contextlib import chdir
from importlib import import_module

import typer
from typer.testing import CliRunner

from deploy.loopback.machine import ROOT, data
from tests.support.pages import blocks

PAGE = "docs/planning.md"
CALIBRATE, EXAMPLE = "Calibrate", "An example: Boston's route 111"


def commands(page, heading=None):
    return "".join(blocks(page, "sh", heading)).splitlines()


def run(command, folder):
    words, app = shlex.split(command)[1:], typer.Typer()
    app.callback()(lambda: None)
    app.add_typer(import_module(f"controller.cli.{words[0]}").app)
    with chdir(folder):
        done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_the_plans_run_and_give_the_figures_quoted(street):
    street.profile().rename(street.folder / "profile.json")
    shutil.copytree(ROOT / "config" / "hubs", street.folder / "config" / "hubs")
    plans = commands(PAGE)[len(commands(PAGE, CALIBRATE)) : -len(commands(PAGE, EXAMPLE))]
    plans += commands("docs/validation.md", "The papers")
    printed = "".join(run(command, street.folder) for command in plans)
    for figure in ("0.745", "16.6", "0.114", "5:47"):
        assert figure in printed and figure in (ROOT / PAGE).read_text("utf-8")


def test_the_hub_file(tmp_path):
    (tmp_path / "hub.toml").write_text(*blocks(PAGE, "toml", "Timing a hub"))
    found = json.loads(run("bushold plan hub hub.toml --json", tmp_path))
    assert found["plans"]["integer_ratio"]["cycle_min"] in (10, 12, 15, 20, 30)


def test_calibrating_and_naming_the_profile(street):
    street.log()
    for command in commands(PAGE, CALIBRATE):
        run(command, street.folder)
    street.config.write_text(*blocks(PAGE, "toml", CALIBRATE))
    assert json.loads(run("bushold replay bushold.toml log.jsonl --json", street.folder))["events"]


def test_the_example_from_boston(tmp_path):
    for name in ("gtfs.zip", "stop_visits.csv"):
        (tmp_path / name).symlink_to(data(f"mbta/{name}"))
    config = '[timetable]\ngtfs = "gtfs.zip"\n'
    (tmp_path / "boston.toml").write_text(config)
    (tmp_path / "calibrated.toml").write_text(config + 'profile = "profile.json"\n')
    for command in commands(PAGE, EXAMPLE):
        run(command + " --seeds 2" * ("simulate" in command), tmp_path)
    assert "simulated" in (tmp_path / "111.html").read_text("utf-8").lower()
