"""Reading the configuration and timetable again while the daemon goes on advising."""

import asyncio
import sys
import threading
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial

import structlog

from controller.daemon.sources import Sources
from controller.daemon.timetable_cache import read_or_recall
from controller.engine.core import Engine
from controller.settings.library import Library
from controller.settings.model import Settings
from controller.settings.setup import Setup, load
from controller.store.journal.entries import Configure
from controller.store.journal.setups import describe
from controller.web.access import Access

log = structlog.get_logger()

SWITCH_S = 0.00005
"""The loop waits this long for the interpreter after each system call, instead of 5 ms."""


@dataclass(frozen=True, slots=True)
class Prepared:
    setup: Setup
    engine: Engine
    configure: Configure
    sources: Sources


def prepare(setup: Setup) -> Prepared:
    """Raises InputError."""
    return Prepared(setup, Engine.from_setup(setup), describe(setup), Sources(setup))


def cached(settings: Settings) -> Library:
    return Library(recall=partial(read_or_recall, settings.state.dir))


async def read_again(running: Setup) -> Prepared:
    """Raises InputError, with nothing changed."""
    result: Future[Prepared] = Future()

    def work() -> None:
        result.set_running_or_notify_cancel()
        try:
            setup = load(running.path, cached)
            setup = replace(setup, settings=_keep_fixed(running.settings, setup.settings))
            Access(setup.settings.http)
            result.set_result(prepare(setup))
        except Exception as error:
            result.set_exception(error)

    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_S)
    try:
        # Not an executor's thread, which a stop would have to wait for.
        threading.Thread(target=work, name="reload", daemon=True).start()
        return await asyncio.wrap_future(result)
    finally:
        sys.setswitchinterval(usual_s)


def _keep_fixed(old: Settings, new: Settings) -> Settings:
    """The connection, the port, the folder and the clock stay as they are until a restart."""
    rate = {"vehicle_rate_per_s": new.mqtt.vehicle_rate_per_s}
    kept = {
        "mqtt": old.mqtt.model_copy(update=rate),
        "http": new.http.model_copy(
            update=old.http.model_dump(include={"listen", "trusted_proxies"})
        ),
        "state": new.state.model_copy(
            update={name: getattr(old.state, name) for name in ("dir", "url", "password")}
        ),
        "clock": old.clock,
    }
    waiting = [name for name in kept if kept[name].model_dump() != getattr(new, name).model_dump()]
    if waiting:
        log.warning("restart_needed", tables=waiting)
    return new.model_copy(update=kept)
