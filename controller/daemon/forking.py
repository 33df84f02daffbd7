"""Reading a large state at one instant without pausing for it, in a forked copy of the process."""

import asyncio
import os
import signal
import warnings
from collections.abc import Callable
from contextlib import suppress

LIMIT_S = 60
NICENESS = 5
"""Where processors are short, the copy gets a third of the share that the advice does."""


def in_fork(work: Callable[[], bytes]) -> asyncio.Future[bytes | None]:
    """`work` sees memory as it is at this call. The result is None if it failed. Raises OSError.

    It may only compute: a lock that another thread holds stays held in the copy.
    """
    reading, writing = os.pipe()
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
        if not child:
            _be_child(work, writing)
    except OSError:
        os.close(reading)
        raise
    finally:
        os.close(writing)
    return asyncio.get_running_loop().run_in_executor(None, _collect, child, reading)


def _be_child(work: Callable[[], bytes], writing: int) -> None:
    status = 1
    try:
        # Should the daemon die now, its lock, port and connection must not live on in here.
        signal.set_wakeup_fd(-1)
        os.dup2(writing, 1)
        os.closerange(2, os.sysconf("SC_OPEN_MAX"))
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(LIMIT_S)
        with suppress(OSError):
            os.nice(NICENESS)
        with open(1, "wb") as pipe:
            pipe.write(work())
        status = 0
    finally:
        os._exit(status)


def _collect(child: int, reading: int) -> bytes | None:
    with open(reading, "rb") as pipe:
        result = pipe.read()
    return None if os.waitpid(child, 0)[1] else result
