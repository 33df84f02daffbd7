"""What a local run needs from the machine: programs, real data and free ports."""

import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("BUSHOLD_DATA", ROOT.parent / "shared" / "data"))
BUSHOLD = [sys.executable, "-m", "controller"]


class Absent(Exception):
    """The machine lacks something. A test that needs it is skipped, except in CI."""


class LeftOut(Exception):
    """A server was wanted in a run that starts none."""


def before_starting(server):
    """Whatever starts a broker, browser or database server calls this, for `make test-fast`."""
    if os.environ.get("BUSHOLD_NO_SERVERS"):
        raise LeftOut(f"needs {server}")


def data(name):
    """A file of real third-party data, which is not part of the repository."""
    if not (DATA / name).exists():
        raise Absent(f"{name} is not in the data folder; set BUSHOLD_DATA")
    return DATA / name


def program(name):
    found = shutil.which(name, path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")
    if found is None:
        raise Absent(f"{name} is not installed")
    return found


def free_port():
    """It is left in TIME_WAIT, so that for a minute only a server that names it can have it."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
        with socket.create_connection(address):
            probe.accept()[0].close()
    return address[1]


def bushold(*arguments, **options):
    """Run the real command to its end."""
    command = [*BUSHOLD, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)
