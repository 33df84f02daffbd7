"""Commands and daemons that start in a fraction of the time, for runs that start hundreds."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from deploy.loopback.servers import DaemonProcess

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        __name__,
        "pytest",
        "controller.cli.main",
        "controller.daemon.process",
        "controller.studies.replay.running",
        "controller.studies.simulate.loop",
    ]
)


def bushold(*arguments, cwd=".", timeout=None):
    """Run the command to its end, in a forked process. All such share one hash seed."""
    arguments = list(map(str, arguments))
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        given = (arguments, Path(cwd).resolve(), dict(os.environ), outputs)
        forked = _FORKS.Process(target=_command, args=given)
        forked.start()
        try:
            status = _AsPopen(forked, None).wait(timeout)
        finally:
            forked.kill()
        return subprocess.CompletedProcess(arguments, status, *map(Path.read_text, outputs))


class WarmDaemon(DaemonProcess):
    """`bushold run` in a process of its own, forked from one that has only done the imports."""

    def _launch(self):
        reading, writing = _FORKS.Pipe(duplex=False)
        with reading, writing:
            forked = _FORKS.Process(target=_run, args=(self.arguments, writing))
            forked.start()
            return _AsPopen(forked, os.fdopen(os.dup(reading.fileno())))


class _AsPopen:
    def __init__(self, forked, stderr):
        self._forked, self.pid, self.stderr = forked, forked.pid, stderr

    def send_signal(self, number):
        if self._forked.exitcode is None:
            os.kill(self.pid, number)

    def wait(self, timeout):
        self._forked.join(timeout)
        assert self._forked.exitcode is not None, "the process has not ended"
        return self._forked.exitcode


def _run(arguments, stderr):
    from controller.cli.main import main

    os.dup2(stderr.fileno(), 2)
    sys.argv = ["bushold", *arguments]
    main()


def _command(arguments, cwd, environment, outputs):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    with outputs[0].open("wb") as stdout, outputs[1].open("wb") as stderr:
        os.dup2(stdout.fileno(), 1)
        _run(arguments, stderr)
