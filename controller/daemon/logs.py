"""The daemon's log: JSON lines on stderr, or plain lines on a terminal."""

import logging
import os
import select
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import structlog

QUIET_S = 10


class _Stderr:
    """A log that cannot be written, or that nobody reads, must not stop the advice."""

    def __init__(self) -> None:
        self.dropped = 0
        """Lines."""
        self._mid_line = False
        self._lock = threading.RLock()

    def msg(self, line: str) -> None:
        with self._lock:
            left = b"\n" * self._mid_line + line.encode(errors="backslashreplace") + b"\n"
            with suppress(OSError, ValueError):
                # A pipe that has any room takes PIPE_BUF bytes without waiting.
                while left and select.select([], [sys.stderr], [], 0)[1]:
                    left = left[os.write(sys.stderr.fileno(), left[: select.PIPE_BUF]) :]
                    self._mid_line = bool(left)
            self.dropped += bool(left)

    debug = info = warning = error = exception = critical = msg


stderr = _Stderr()


class _Libraries(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        structlog.get_logger().warning(
            "library", name=record.name, detail=record.getMessage(), exc_info=record.exc_info
        )


def configure_logging(level: str = "info") -> None:
    renderer: Any = structlog.processors.JSONRenderer()
    if sys.stderr.isatty():
        # Quoted, since values come from the feed and may hold control characters.
        renderer = structlog.dev.ConsoleRenderer(
            repr_native_str=True, exception_formatter=structlog.dev.plain_traceback
        )
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.getLevelName(level.upper())),
        logger_factory=lambda *_: stderr,
    )
    logging.basicConfig(handlers=[_Libraries()], level=logging.WARNING, force=True)
    logging.captureWarnings(True)


class Throttle:
    """Lets each kind of complaint into the log once in a while. Kinds are a fixed set."""

    def __init__(self) -> None:
        self._quiet_until: dict[str, float] = {}

    def allows(self, kind: str) -> bool:
        now = time.monotonic()
        if now < self._quiet_until.get(kind, 0):
            return False
        self._quiet_until[kind] = now + QUIET_S
        return True
