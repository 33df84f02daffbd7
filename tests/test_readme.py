import json
import shlex
import subprocess

from deploy.loopback.machine import ROOT, free_port, program
from deploy.loopback.servers import LIMIT_S, DaemonProcess
from tests.support.pages import blocks

HEADING = "Try it with mosquitto_pub"


def test_mosquitto_pub_of_an_arrival_brings_the_hold_shown(tmp_path):
    """The example runs as written, but in another folder and on free ports."""
    starting, reporting = blocks("README.md", "sh", HEADING)
    (shown,) = blocks("README.md", "json", HEADING)
    copy, run = starting.replace("/tmp/town", str(tmp_path / "town")).splitlines()
    subprocess.run(copy, shell=True, check=True, cwd=ROOT)
    command, verb, config, *flags = shlex.split(run)
    assert (command, verb) == (".venv/bin/bushold", "run")
    port = free_port()
    with open(config, "a") as file:
        file.write(f'\n[mqtt]\nembedded_port = {port}\n[http]\nlisten = "127.0.0.1:0"\n')
    for client in ("mosquitto_pub", "mosquitto_sub"):
        reporting = reporting.replace(client, f"{program(client)} -p {port}")

    with DaemonProcess(config, *flags) as daemon:
        daemon.wait_ready()
        printed = subprocess.check_output(["sh", "-ec", reporting], timeout=LIMIT_S)
    assert json.loads(shown).items() <= json.loads(printed).items()
