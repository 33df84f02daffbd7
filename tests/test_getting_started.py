import json
import shlex
import shutil
import subprocess
from contextlib import contextmanager

from deploy.loopback import machine
from deploy.loopback.servers import DaemonProcess, until
from tests.support.pages import blocks

PAGE = "docs/getting-started.md"


def commands(heading):
    return "".join(blocks(PAGE, "sh", heading)).splitlines()


def arguments(line):
    command, *rest = shlex.split(line)
    assert command == "bushold"
    return rest


def run(line, folder):
    result = machine.bushold(*arguments(line), cwd=folder)
    assert result.returncode == 0, result.stderr
    return " ".join(result.stdout.split())


def configure(folder, timetable):
    machine.before_starting("the embedded broker")
    shutil.copy(machine.data(timetable), folder / "gtfs.zip")
    for line in commands("1. Configure"):
        run(line, folder)


@contextmanager
def rehearsal(folder, log, speed):
    config = folder / "bushold.toml"
    ports = f'[mqtt]\nembedded_port = {machine.free_port()}\n[http]\nlisten = "127.0.0.1:0"\n'
    config.write_text(config.read_text().replace('mode = "shadow"', 'mode = "live"') + ports)
    running, playing = commands("3. See a hold")
    with DaemonProcess(config, *arguments(running)[2:]) as daemon:
        daemon.wait_ready()
        faster = playing.replace("log.csv", log).replace("--speed 20", f"--speed {speed}")
        player = subprocess.Popen([*machine.BUSHOLD, *arguments(faster)], cwd=folder)
        try:
            yield daemon, player
        finally:
            player.terminate()
            player.wait()


def test_a_real_timetable_with_no_log_leads_to_a_hold_on_a_drivers_page(tmp_path):
    configure(tmp_path, "gtfs/redding-raba.zip")
    run(commands("2. Find what would help")[-1], tmp_path)
    with rehearsal(tmp_path, "hour.jsonl", 300) as (daemon, _):

        def a_display_holds():
            holds = json.loads(daemon.get("/api/v1/overview"))["holds"]
            pages = (daemon.get(f"/api/v1/vehicles/{hold['vehicle']}/display") for hold in holds)
            shown = (json.loads(page) for page in pages)
            return any(s["advice"] and s["advice"]["depart_at"] > s["now"] for s in shown)

        until(a_display_holds)


def test_a_real_log_leads_to_advice_and_to_a_store_that_can_be_asked(tmp_path):
    configure(tmp_path, "mbta/gtfs.zip")
    header, *rows = machine.data("mbta/stop_visits.csv").read_text().splitlines(keepends=True)
    morning = [row for row in rows if "2024-08-11T08" <= row.split(",")[7] < "2024-08-11T09"]
    (tmp_path / "log.csv").write_text("".join([header, *morning]))
    described, advised = (run(line, tmp_path) for line in commands("2. Find what would help")[:2])
    assert "Excess wait" in described and "Worth doing" in advised

    with rehearsal(tmp_path, "log.csv", "inf") as (_, player):
        assert player.wait() == 0
    explaining, *others = commands("4. Run in shadow")
    told = run(explaining.replace("1862", "1782").replace("2027-02-01", "2024-08-11"), tmp_path)
    assert "bus 1782 was sent" in told and "It left" in told
    assert "Worth doing" in "".join(run(line, tmp_path) for line in others)
    assert (tmp_path / "bushold.backup").stat().st_size
    assert json.loads((tmp_path / "profile.json").read_text())["legs"]


def test_the_shadow_and_live_settings_pass_the_check(tmp_path):
    shutil.make_archive(tmp_path / "gtfs", "zip", machine.ROOT / "config/demo/gtfs")
    (tmp_path / "bushold.toml").write_text("\n".join(blocks(PAGE, "toml")))
    result = machine.bushold("check", tmp_path / "bushold.toml")
    assert result.returncode == 0, result.stderr
    assert "shadow" in result.stdout
