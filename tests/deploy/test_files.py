import re
import shutil
import subprocess
import sys
import tomllib
from urllib.parse import urlsplit

import kubernetes_validate
import pytest
import yaml

from controller.daemon.metrics import ALARMS
from controller.settings.model import Settings
from deploy.loopback.machine import ROOT, program
from tests.support.pages import blocks
from tests.support.warm import bushold
from tests.support.wires import certificate

DEPLOY = ROOT / "deploy"


def run(name, *arguments, cwd=None):
    result = subprocess.run([program(name), *arguments], capture_output=True, text=True, cwd=cwd)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def test_the_systemd_unit_is_sound_and_hardened(tmp_path):
    unit = tmp_path / "bushold.service"
    text = (DEPLOY / "systemd/bushold.service").read_text()
    # verify insists that the programs exist.
    text = re.sub("/opt/bushold/bin/bushold|/bin/kill", sys.executable, text)
    unit.write_text(text)
    assert "bushold.service" not in run("systemd-analyze", "verify", unit).stderr
    run("systemd-analyze", "security", "--offline=true", "--threshold=15", unit)
    # Later lines overrule earlier ones, and setpriority is among @resources.
    assert re.findall("SystemCallFilter=(.*)", text)[-2:] == [
        "~@privileged @resources",
        "setpriority",
    ]


def test_prometheus_takes_the_rules_and_they_fire_as_meant():
    run("promtool", "check", "config", "prometheus.yml", cwd=DEPLOY / "prometheus")
    run("promtool", "test", "rules", "alerts_test.yml", cwd=DEPLOY / "prometheus")


def test_the_kubernetes_files_fit_their_schemas_and_each_other():
    folder = DEPLOY / "kubernetes"
    kit = yaml.safe_load((folder / "kustomization.yaml").read_text())
    texts = [(folder / name).read_text() for name in kit["resources"]]
    resources = [resource for text in texts for resource in yaml.safe_load_all(text)]
    for resource in resources:
        kubernetes_validate.validate(resource, "1.31", strict=True)
    *services, pods = resources
    names = [each["metadata"]["name"] for each in services if each["kind"] == "Service"]
    assert pods["spec"]["serviceName"] in names
    state = tomllib.loads((folder / "bushold.toml").read_text())["state"]
    assert urlsplit(state["url"]).hostname in names
    (container,) = pods["spec"]["template"]["spec"]["containers"]
    (name,) = kit["configMapGenerator"][0]["files"]
    assert container["args"] == ["run", f"/etc/bushold/{name}", "--standby"]
    assert (folder / name).exists()


def test_every_alarm_has_an_alert_and_both_are_in_the_runbook():
    rules = (DEPLOY / "prometheus/alerts.yml").read_text()
    runbook = (ROOT / "docs/runbook.md").read_text()
    watched = "|".join(re.findall(r'name=~?"([^"]+)"', rules)).split("|")
    source = "".join(path.read_text() for path in (ROOT / "controller").rglob("*.py"))
    assert set(watched) == set(ALARMS) == set(re.findall(r'Alarm\(\s*"(\w+)"', source))
    for name in (*ALARMS, *re.findall(r"alert: (\w+)", rules)):
        assert f"| `{name}` |" in runbook


@pytest.mark.parametrize("path", sorted(DEPLOY.glob("*/*.toml")), ids=lambda p: p.parent.name)
def test_each_configuration_passes_check_once_its_files_are_there(tmp_path, path, monkeypatch):
    shutil.make_archive(tmp_path / "gtfs", "zip", ROOT / "config/demo/gtfs")
    certificate(tmp_path, "ca")
    text = re.sub(r'"/[^"]*/([^"/]+)"', r'"\1"', path.read_text())
    for name in re.findall(r'{ file = "(.+?)" }', text):
        (tmp_path / name).write_text(f"a long secret for {name}")
    for name in re.findall(r'{ env = "(.+?)" }', text):
        assert f"{name}:" in (DEPLOY / "container/compose.yaml").read_text()
        monkeypatch.setenv(name, f"a long secret for {name}")
    (tmp_path / "bushold.toml").write_text(text)
    result = bushold("check", tmp_path / "bushold.toml")
    assert result.returncode == 0, result.stderr


def test_the_manual_s_settings_for_one_of_several_daemons():
    (text,) = blocks("docs/deployment.md", "toml", "Several daemons")
    assert Settings.model_validate(tomllib.loads(text)).mqtt.name == "loops"
