import json
import os
import subprocess
import sys

from controller.daemon import logs
from controller.daemon.metrics import Metrics
from controller.engine.state.memory import State
from controller.outputs.health import Health

CHATTER = """
import structlog
from controller.daemon import logs
logs.configure_logging()
for n in range(3000):
    structlog.get_logger().info("line", n=n, detail="x" * 100)
print(logs.stderr.dropped)
"""


def test_lines_that_nobody_reads_are_dropped_and_counted():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", CHATTER], **pipes) as process:
        try:
            assert process.wait(60) == 0
        finally:
            process.kill()
        dropped, kept = int(process.stdout.read()), list(map(json.loads, process.stderr))
    assert dropped > 0
    assert [line["n"] for line in kept] == list(range(3000 - dropped))


def test_a_line_that_was_cut_off_does_not_spoil_the_next(monkeypatch):
    reading, writing = os.pipe()
    monkeypatch.setattr(logs.stderr, "dropped", 0)
    with open(reading, "rb", 0) as reader, open(writing, "w") as writer:
        monkeypatch.setattr(sys, "stderr", writer)
        logs.stderr.msg("x" * 2**21)
        reader.read(2**21)
        logs.stderr.msg("next")
        assert reader.read(100) == b"\nnext\n"
    health = Health(status="ok", ready=True)
    assert b"bushold_log_lines_dropped_total 1.0" in Metrics().render(health, State(), None, 0)
