import json
import shlex
import shutil
import subprocess

from deploy.loopback import machine
from deploy.loopback.servers import DaemonProcess, until
from tests.support.pages import blocks

PAGE = "docs/getting-started.md"


def arguments(line):
    command, *rest = shlex.split(line)
    assert command == "bushold"
    return rest


def test_a_real_timetable_leads_to_a_hold_on_a_drivers_page(tmp_path):
    shutil.copy(machine.data("gtfs/redding-raba.zip"), tmp_path / "gtfs.zip")
    *preparing, running, playing = "".join(blocks(PAGE, "sh")).splitlines()
    for line in preparing:
        result = machine.bushold(*arguments(line), cwd=tmp_path)
        assert result.returncode == 0, result.stderr
    config = tmp_path / "bushold.toml"
    ports = f'[mqtt]\nembedded_port = {machine.free_port()}\n[http]\nlisten = "127.0.0.1:0"\n'
    config.write_text(f'[timetable]\ngtfs = "gtfs.zip"\n{ports}')
    with DaemonProcess(config, *arguments(running)[2:]) as daemon:
        daemon.wait_ready()
        faster = arguments(playing.replace("--speed 20", "--speed 300"))
        player = subprocess.Popen([*machine.BUSHOLD, *faster], cwd=tmp_path)

        def a_display_holds():
            holds = json.loads(daemon.get("/api/v1/overview"))["holds"]
            pages = (daemon.get(f"/api/v1/vehicles/{hold['vehicle']}/display") for hold in holds)
            shown = (json.loads(page) for page in pages)
            return any(s["advice"] and s["advice"]["depart_at"] > s["now"] for s in shown)

        try:
            until(a_display_holds)
        finally:
            player.terminate()
            player.wait()


def test_the_shadow_and_live_settings_pass_the_check(tmp_path):
    shutil.make_archive(tmp_path / "gtfs", "zip", machine.ROOT / "config/demo/gtfs")
    (tmp_path / "bushold.toml").write_text("\n".join(blocks(PAGE, "toml")))
    result = machine.bushold("check", tmp_path / "bushold.toml")
    assert result.returncode == 0, result.stderr
    assert "shadow" in result.stdout
