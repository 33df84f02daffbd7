"""Telling systemd that the daemon is ready, and that it is still alive."""

import os
import socket
from contextlib import suppress


def notify(*lines: str) -> None:
    """Does nothing unless a service manager has asked to be told."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
        link.setblocking(False)
        abstract = address.startswith("@")
        link.sendto("\n".join(lines).encode(), "\0" + address[1:] if abstract else address)


def watchdog_interval_s() -> float | None:
    """A third of the time after which systemd takes silence for a hang."""
    limit_us = os.environ.get("WATCHDOG_USEC", "")
    return int(limit_us) / 3e6 if limit_us.isdigit() and int(limit_us) else None
