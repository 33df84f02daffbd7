"""The daemon as a process: signals, the garbage collector and the service manager."""

import asyncio
import gc
import os
import resource
import signal
import socket
import sys
from contextlib import suppress

import structlog

from controller.daemon.app import Daemon

log = structlog.get_logger()

SWITCH_S = 0.001
"""A commit needs the interpreter several times, and by default would wait 5 ms for each."""
OPEN_FILES = 65_536
"""As in the systemd unit: several for each of 10,000 displays."""


async def serve_until_stopped(daemon: Daemon) -> None:
    """Raises InputError."""
    loop, stop, hung_up = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()
    loop.add_signal_handler(signal.SIGTERM, stop.set)
    loop.add_signal_handler(signal.SIGINT, stop.set)
    loop.add_signal_handler(signal.SIGHUP, hung_up.set)
    _allow_more_files()
    sys.setswitchinterval(SWITCH_S)
    daemon.on_new_engine = lambda: loop.call_soon(_free_old_engine)
    async with daemon:
        settle_memory()
        log.info("started", console=daemon.url, broker=daemon.broker.url)
        chores = [asyncio.create_task(work) for work in (_report(daemon), _reload(daemon, hung_up))]
        try:
            await daemon.wait_for(stop)
        finally:
            _notify("STOPPING=1")
            for chore in chores:
                chore.cancel()
    if not daemon.all_kept:
        log.error("state_lost", detail="the journal lacks the latest events and orders")
        raise SystemExit(1)
    log.info("stopped")


def settle_memory() -> None:
    """Every full collection would walk the whole timetable, and stall the loop while it did."""
    gc.freeze()
    # Each young collection takes a few milliseconds, and a full one is very rare.
    gc.set_threshold(2000, 2, 10_000)
    gc.enable()


def _allow_more_files() -> None:
    """Each driver's display holds one open, and the usual soft limit is 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, OPEN_FILES)
    with suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


async def _report(daemon: Daemon) -> None:
    """The watchdog is fed from the event loop, so that a stuck loop starves it."""
    ready, interval_s = False, _watchdog_interval_s()
    while True:
        health = daemon.health()
        # With no broker the daemon is still started: it serves the console, and keeps trying.
        down = any(alarm.name == "broker_down" for alarm in health.alarms)
        if not ready and (health.ready or health.standby or down):
            ready = True
            _notify("READY=1")
        words = ", ".join(alarm.name for alarm in health.alarms) or health.status
        words = f"standby: {words}" if health.standby else words
        _notify(f"STATUS={words}", *(["WATCHDOG=1"] if interval_s else []))
        await asyncio.sleep(min(interval_s or 5, 5) if ready else 0.1)


async def _reload(daemon: Daemon, hung_up: asyncio.Event) -> None:
    while True:
        await hung_up.wait()
        hung_up.clear()
        log.info("reloading")
        await daemon.reload()


def _free_old_engine() -> None:
    gc.unfreeze()
    gc.collect()
    settle_memory()


def _notify(*lines: str) -> None:
    """Does nothing unless systemd has asked to be told."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
        link.setblocking(False)
        abstract = address.startswith("@")
        link.sendto("\n".join(lines).encode(), "\0" + address[1:] if abstract else address)


def _watchdog_interval_s() -> float | None:
    """A third of the time after which systemd takes silence for a hang."""
    limit_us = os.environ.get("WATCHDOG_USEC", "")
    return int(limit_us) / 3e6 if limit_us.isdigit() and int(limit_us) else None
