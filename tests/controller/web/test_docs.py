"""The examples and tables of docs/console.md, api.md and reports.md."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import msgspec

from controller.engine.orders import KINDS
from controller.measures.summary import RouteMeasures
from controller.settings.http import HttpSection
from controller.web.access import Access
from controller.web.endpoints import ENDPOINTS, HTML, VEHICLE
from deploy.loopback.machine import ROOT, program
from tests.support.pages import first_column


def text(page):
    return (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")


def examples(page, language):
    return "\n".join(re.findall(f"```{language}\n(.*?)```", text(page), re.DOTALL))


def run(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}
    return subprocess.check_output(["sh", "-ec", script], cwd=folder, env=env, text=True)


def settings(page, folder):
    table = tomllib.loads(examples(page, "toml"))["http"]
    return HttpSection.model_validate(table, context={"folder": folder})


def test_the_settings_load_and_the_command_makes_a_vehicles_key(tmp_path, monkeypatch):
    program("openssl")
    monkeypatch.setenv("BUSHOLD_DRIVER_KEY", "a long enough key")
    monkeypatch.setenv("BUSHOLD_DESK_PASSWORD", "a long enough password")
    reissued = settings("console", tmp_path)
    first = Access(reissued.model_copy(update={"reissued_links": {}})).key_for("1862")
    assert run(examples("console", "sh"), tmp_path).strip() == first
    assert Access(reissued).key_for("1862") != first
    assert reissued.wording.hold == "ESPERE"


def test_the_order_is_taken(room, tmp_path):
    program("curl")
    script = examples("api", "sh").replace("http://127.0.0.1:8080", room.url)
    assert json.loads(run(script, tmp_path))["text"] == "Put route R in shadow"


def test_both_reports_are_written(tmp_path):
    (tmp_path / "config").symlink_to(ROOT / "config")
    run(examples("reports", "sh"), tmp_path)
    assert ">Simulated<" in (tmp_path / "simulated.html").read_text(encoding="utf-8")
    assert "would have advised" in (tmp_path / "day.html").read_text(encoding="utf-8")


def test_every_address_and_measure_is_listed():
    general, _, of_vehicles = text("api").partition("## Orders")[0].partition(f"`{VEHICLE}`")
    listed = first_column(general)
    listed |= {address.replace(" ", f" {VEHICLE}") for address in first_column(of_vehicles)}
    assert listed == {f"{e.method} {e.path}" for e in ENDPOINTS if e.media_type != HTML}
    missing = {
        name for name in RouteMeasures.__struct_fields__ if f"`{name}`" not in text("reports")
    }
    assert missing == {"route", "name"}


def test_every_order_is_listed_with_the_fields_that_it_needs():
    table = text("api").partition("## Orders")[2].partition("###")[0]
    rows = [[re.findall(r"`(\w+)`", cell) for cell in row.split("|")] for row in table.splitlines()]
    listed = {kind: set(row[2]) for row in rows if len(row) > 3 for kind in row[1]}
    assert listed == {
        name: {field.name for field in msgspec.structs.fields(kind) if field.required}
        for name, kind in KINDS.items()
        if name != "read"
    }
