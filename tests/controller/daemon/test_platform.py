import subprocess
import sys

import pytest

from deploy.loopback.machine import ROOT

AS_WINDOWS = """
import signal, sys
sys.modules["fcntl"] = sys.modules["resource"] = None
del signal.SIGHUP
from controller.cli.main import main
main()
"""


@pytest.mark.parametrize("arguments", [["demo"], ["run", "bushold.toml"]], ids=["demo", "run"])
def test_a_system_without_unix_s_locks_and_signals_is_told_which_will_do(arguments):
    command = [sys.executable, "-c", AS_WINDOWS, *arguments]
    result = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert result.returncode == 2
    assert "needs Linux or macOS" in result.stderr
