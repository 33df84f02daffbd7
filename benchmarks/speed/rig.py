"""The processes of a live run, all on loopback: Mosquitto, the daemon or the echo, and consoles."""

import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

from benchmarks.speed.city import City
from benchmarks.speed.figures import SpoiltRun
from deploy.loopback.machine import ROOT
from deploy.loopback.postgres import PostgreSQL
from deploy.loopback.servers import DaemonProcess, Mosquitto

SETTINGS = '[mqtt]\nurl = "{}"\n[http]\nlisten = "127.0.0.1:0"\n[clock]\nsource = "feed"\n'
CONSOLES = 5


def mosquitto(folder: Path) -> Mosquitto:
    """Its queue has no limit, so that a burst waits there and none of it is dropped."""
    return Mosquitto(folder, "max_queued_messages 0")


def daemon_for(city: City, broker: Mosquitto, folder: Path, state: str = "") -> DaemonProcess:
    return DaemonProcess(city.write(folder, f"{SETTINGS.format(broker.url)}[state]\n{state}"))


@contextmanager
def store(kind: str) -> Iterator[str]:
    """The lines of the `[state]` table. Both kinds wait for the disk at each commit."""
    if kind == "SQLite":
        yield ""
    else:
        with PostgreSQL(durable=True) as server:
            yield server.state()


def check_accepted(daemon: DaemonProcess, events: int) -> None:
    if (accepted := daemon.accepted()) != events or daemon.alarm("journal_failing"):
        raise SpoiltRun(f"{accepted:,.0f} of {events:,} events accepted: {daemon.lines[-3:]}")


@contextmanager
def echoing(broker: Mosquitto) -> Iterator[None]:
    command = [sys.executable, "-m", "benchmarks.speed.echo", str(broker.port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as process:
        try:
            if not process.stdout.readline():
                raise SpoiltRun("the echo did not start")
            yield
        finally:
            process.kill()


@contextmanager
def consoles_open(daemon: DaemonProcess, city: City, apps: bool = False) -> Iterator[None]:
    """Each asks what the console's page asks, once a second, and watches a route of its own.

    With `apps`, one more client reads the feeds for riders, a second after it last had them.
    """
    address, closed = urlsplit(daemon.url).netloc, threading.Event()

    def watch(views: tuple[str, ...]) -> None:
        with closing(HTTPConnection(address, timeout=60)) as connection:
            while not closed.is_set():
                for view in views:
                    connection.request("GET", f"/api/v1/{view}")
                    response = connection.getresponse()
                    response.read()
                    if response.status != 200:
                        raise SpoiltRun(f"the console's {view} answered {response.status}")
                closed.wait(1)

    routes = [line.name for line in city.lines[: 2 * CONSOLES : 2]]
    clients = [("session", "overview", "alerts", "routes", f"routes/{route}") for route in routes]
    clients += [("trip-updates.pb", "vehicle-positions.pb", "service-alerts.pb")] * apps
    with ThreadPoolExecutor(len(clients)) as pool:
        watching = pool.map(watch, clients)
        try:
            yield
        finally:
            closed.set()
        list(watching)
