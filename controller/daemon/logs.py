"""The daemon's log: JSON lines on stderr, or plain lines on a terminal."""

import logging
import sys
import time
from contextlib import suppress
from typing import Any

import structlog

QUIET_S = 10


class _Stderr:
    """A log that cannot be written, as on a full disk, must not stop the advice."""

    def msg(self, line: str) -> None:
        with suppress(OSError, ValueError):
            # In one piece, or two threads' lines could run together.
            sys.stderr.write(f"{line}\n")
            sys.stderr.flush()

    debug = info = warning = error = exception = critical = msg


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
        logger_factory=lambda *_: _Stderr(),
    )
    logging.basicConfig(handlers=[_Libraries()], level=logging.WARNING, force=True)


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
