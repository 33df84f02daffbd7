import json
import os
import re
import signal
import socket
import subprocess
import urllib.request
from contextlib import ExitStack, contextmanager, suppress

import pytest

from deploy.loopback.machine import BUSHOLD, ROOT, before_starting, bushold
from deploy.loopback.servers import Listener

ANY_PORTS = ("--port", "0", "--mqtt-port", "0")
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@pytest.fixture(autouse=True)
def embedded():
    before_starting("the embedded broker")


@contextmanager
def running(*flags, **env):
    command = [*BUSHOLD, "demo", *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        command, cwd=ROOT, env=os.environ | env, process_group=0, **pipes
    ) as demo:
        try:
            yield demo
        finally:
            with suppress(ProcessLookupError):
                os.killpg(demo.pid, signal.SIGKILL)


def read_until(demo, pattern):
    for line in demo.stdout:
        if found := re.search(pattern, line):
            return found[1]
    pytest.fail(f"the demo ended without saying {pattern}: {demo.stderr.read()}")


def order(url, kind):
    body, headers = json.dumps({"type": kind}).encode(), {"Content-Type": "application/json"}
    DIRECT.open(urllib.request.Request(f"{url}/api/v1/actions", body, headers)).close()


def bunched(demo, control, bulletins):
    pattern = rf"Control is {control}\. .* (\d+)% of buses are bunched"
    return [int(read_until(demo, pattern)) for _ in range(bulletins)]


def test_a_bounded_run_tells_of_holds_and_sums_up():
    done = bushold("demo", "--speed", 5000, "--minutes", 45, *ANY_PORTS, cwd=ROOT)
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(r"Route 1, bus \d+ holds \d+ s at [A-Z].* to even out the gaps", done.stdout)
    assert "waits at Market Square for riders from route" in done.stdout
    assert "up to 07:25" in done.stdout
    held_s, free_s = map(int, re.findall(r"(\d+) s waiting", done.stdout))
    assert held_s < 0.8 * free_s


def test_buses_bunch_while_control_is_off_and_recover_after():
    with running("--speed", "2000", *ANY_PORTS) as demo:
        url = read_until(demo, r"Console +(\S+)")
        [before] = bunched(demo, "on", 1)
        order(url, "off")
        bunched_up = bunched(demo, "off", 5)
        order(url, "resume")
        resumed = bunched(demo, "on", 6)
    assert max(bunched_up) >= max(15, 2 * before)
    assert min(resumed) < max(bunched_up) / 2


def test_it_steps_round_taken_ports_talks_mqtt_and_leaves_nothing_on_ctrl_c(tmp_path):
    with ExitStack() as stack:
        for port in (8080, 1883):
            with suppress(OSError):
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
        demo = stack.enter_context(running("--speed", "200", TMPDIR=str(tmp_path)))
        url, port = read_until(demo, r"Console +(\S+)"), read_until(demo, r"mqtt://127.0.0.1:(\d+)")
        assert not url.endswith(":8080")
        assert port != "1883"
        assert DIRECT.open(f"{url}/driver/101").status == 200
        with Listener(int(port), protocol="3.1.1") as visitor:
            assert visitor.wait("bushold/v1/vehicles/101/command")["vehicle"] == "101"
        assert list(tmp_path.iterdir())
        os.killpg(demo.pid, signal.SIGINT)
        said, errors = demo.communicate(timeout=60)
    assert (demo.returncode, errors) == (0, "")
    assert "Larkhaven today" in said
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flag", ["--port", "--mqtt-port"])
def test_a_named_port_that_is_taken_is_an_error(flag):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = bushold("demo", *ANY_PORTS, flag, taken.getsockname()[1], cwd=ROOT)
    assert done.returncode == 2
    assert done.stderr.startswith(f"bushold: {flag}: cannot listen on 127.0.0.1")


def test_a_newcomer_soon_sees_blocks_go_an_alert_and_a_waiting_connection():
    def ask(path):
        with DIRECT.open(f"{url}/api/v1/{path}") as answer:
            return json.load(answer)

    with running("--speed", "200", *ANY_PORTS) as demo:
        url, seen = read_until(demo, r"Console +(\S+)"), set()
        read_until(demo, "(06:40)  Control is on")
        began = now = ask("session")["now"]
        # At the usual speed, these 90 minutes of the town's take four and a half.
        while len(seen) < 4 and now < began + 5400:
            shown, hubs = ask("vehicles/101/display"), ask("overview")["hubs"]
            now, advice = shown["now"], shown["advice"]
            found = {
                "block": ask("vehicles/101/detail")["block"],
                "go": advice and advice["issued_at"] < advice["depart_at"] < now - 15,
                "alert": "overdue" in [alert["kind"] for alert in ask("alerts")["alerts"]],
                "connection": any(f["state"] == "waiting" for hub in hubs for f in hub["feeders"]),
            }
            seen |= {name for name, there in found.items() if there}
    assert seen == found.keys()
