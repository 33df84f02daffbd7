"""Daemons that start in a fraction of the time, for runs that start hundreds."""

import multiprocessing
import os
import sys

from deploy.loopback.servers import DaemonProcess

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([__name__, "controller.cli.main", "controller.daemon.process"])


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
        assert self._forked.exitcode is not None, "the daemon has not ended"
        return self._forked.exitcode


def _run(arguments, stderr):
    from controller.cli.main import main

    os.dup2(stderr.fileno(), 2)
    sys.argv = ["bushold", *arguments]
    main()
