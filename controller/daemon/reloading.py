"""Reading the configuration and timetable again while the daemon goes on advising."""

import asyncio
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import TypeVar

import structlog
from msgspec import structs

from controller.daemon.sources import Sources
from controller.engine.core import Engine
from controller.settings.library import Catalogue, Selection
from controller.settings.loader import TomlFile
from controller.settings.model import Settings
from controller.settings.setup import Setup, for_service
from controller.store.journal.entries import Configure
from controller.store.journal.setups import describe
from controller.web.access import Access

log = structlog.get_logger()

T = TypeVar("T")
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


def with_catalogue(setup: Setup, catalogue: Catalogue) -> Setup:
    """With the catalogue that a leader has stored, if any. The versions in force stay the same."""
    library = setup.library.copy()
    library.catalogue = catalogue if catalogue.versions else library.catalogue
    return replace(setup, library=library)


def read_again(running: Setup, now: float) -> Prepared:
    """Raises InputError, with nothing changed."""
    file = TomlFile(running.path)
    settings = _keep_fixed(running.settings, file.validate(Settings))
    Access(settings.http)
    return prepare(for_service(file, settings, running.library.copy(), now, "reload"))


def start_again(own: Prepared, catalogue: Catalogue, now: float) -> Prepared:
    def with_stored_versions(setup: Setup) -> Setup:
        library = with_catalogue(setup, catalogue).library
        return for_service(TomlFile(setup.path), setup.settings, library, now, "start")

    return updated(own, with_stored_versions)


def updated(old: Prepared, update: Callable[[Setup], Setup]) -> Prepared:
    """For a change of nothing but the timetable's versions."""
    setup = update(old.setup)
    return replace(old, setup=setup) if setup.selection == old.setup.selection else prepare(setup)


def differs(own: Prepared, in_force: Configure, catalogue: Catalogue) -> bool:
    """Whether our files would change anything. Downloaded versions and the date are left out."""

    def gist(configure: Configure, catalogue: Catalogue) -> object:
        chosen = structs.replace(configure.selection or Selection(), editions=(), periods=())
        files = [s.prefix for s in own.setup.settings.timetable.sources.values() if not s.address]
        newest = [[v.name for v in catalogue.versions.get(source, [])[-1:]] for source in files]
        return configure.policy, configure.routes, chosen, newest

    ours = own.setup.library.catalogue
    return gist(own.configure, ours) != gist(in_force, catalogue if catalogue.versions else ours)


async def off_the_loop(make: Callable[[], T]) -> T:
    result: Future[T] = Future()

    def work() -> None:
        result.set_running_or_notify_cancel()
        try:
            result.set_result(make())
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
