"""The pages on configuration, timetables and replay say what the product does."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from controller.settings.setup import load
from deploy.loopback.machine import ROOT
from feeds.logs.config import LogField
from feeds.logs.layout import NAMES
from tests.support import reference
from tests.support.pages import first_column


def examples(page, language):
    found = re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"))
    assert found
    return found


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "config").symlink_to(ROOT / "config")
    return tmp_path


def test_the_reference_is_that_of_the_models():
    made = reference.page()
    assert reference.PAGE.read_text("utf-8") == made, "run: python -m tests.support.reference"


@pytest.mark.parametrize("page", ["configuration.md", "replay.md", "rules.md"])
def test_the_configurations_load(folder, page):
    for text in examples(page, "toml"):
        (folder / "page.toml").write_text(text)
        assert load(folder / "page.toml").timetable.routes.keys() == {"A", "R"}


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("configuration.md", ["bushold.toml is valid", "HUB (Town Square): R"]),
        ("replay.md", ["9 read, 9 accepted", '"read": 9, "accepted": 9', '"reason":"transfer"']),
    ],
)
def test_the_commands_run(folder, page, expected):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = ["bash", "-eo", "pipefail", "-c", "".join(examples(page, "sh"))]
    environment = os.environ | {"PATH": path}
    result = subprocess.run(script, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert [text for text in expected if text not in " ".join(result.stdout.split())] == []


def test_every_field_of_a_log_is_listed_with_a_column_that_is_recognised():
    section = (ROOT / "docs" / "replay.md").read_text("utf-8").partition("## CSV logs")[2]
    fields = section[section.index("| Fields |") :].partition("\n\n")[0]
    assert first_column(fields) == set(get_args(LogField))
    for field in get_args(LogField):
        assert any(f"`{column}`" in section for column in NAMES[field].split()), field
