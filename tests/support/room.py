"""A control room: a real daemon and broker, with buses that are early for stop B."""

import re
import time
from contextlib import contextmanager

import httpx
from msgspec.structs import replace

from deploy.loopback.machine import free_port
from deploy.loopback.servers import DaemonProcess, Listener, Mosquitto
from feeds.timetable import Route, Stop
from tests.support.depot import Depot, command_of, events_of
from tests.support.gtfs import write_config

LONG_HOLD_S = 300
EARLY_S = 890
"""As early as a bus is believed, so that holds stay long however slowly a room's tests run."""
MARKUP = "<img src=x onerror=window.broken=1>"
USERS = """
driver_key = { env = "DRIVER_KEY" }
users = [
    { name = "desk", role = "dispatcher", password = { env = "DESK_PASSWORD" } },
    { name = "wall", password = { env = "WALL_PASSWORD" } },
]
"""
SECRETS = {
    "DRIVER_KEY": "the key to all the links",
    "DESK_PASSWORD": "a dispatcher's password",
    "WALL_PASSWORD": "a viewer's pässword",
}
TONES = """
window.tones = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (when) {
  tones.push(this.frequency.value);
  start.call(this, when);
};
"""
"""A script that notes the pitch of each note that a page plays."""
DESK, WALL = ("desk", SECRETS["DESK_PASSWORD"]), ("wall", SECRETS["WALL_PASSWORD"])


class Room:
    """Routes R and S hold a bus for five minutes."""

    def __init__(self, folder, broker_url, http="", names=""):
        depot = Depot(folder, trips=20, early_s=EARLY_S)
        self.folder, self._broker_url, self.port = folder, broker_url, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.table = depot.table
        if names:
            self.table = replace(
                depot.table,
                stops={s: Stop(s, f"{s}{names}") for s in depot.table.stops},
                routes={r: Route(r, f"{r}{names}", names) for r in depot.table.routes},
            )
        self._unused = {route: [f"{route}{n}" for n in range(20)] for route in "RS"}
        self.configure(http)

    def configure(self, http):
        toml = f"""
            [mqtt]\nurl = "{self._broker_url}"
            [control]\nlaw = "timetable"\nkeep_timetable = false\nbeta = 0\nmin_hold_s = 0
            max_hold_s = {LONG_HOLD_S}
            [http]\nlisten = "127.0.0.1:{self.port}"\n{http}"""
        self.config = write_config(self.folder, self.table, toml)

    def new_bus(self, route="R"):
        """The name of an unused trip, which is its bus's name as well."""
        return self._unused[route].pop(0)

    def report(self, vehicle, kind="arrival", trip=None):
        event = {"type": kind, "trip": trip or vehicle, "stop": "B", "time": time.time()}
        self.mqtt.publish(events_of(vehicle), {**event, "vehicle": vehicle})

    def hold(self, vehicle=None, trip=None):
        """Report an arrival over MQTT, and return the command that it brings there."""
        vehicle = vehicle or self.new_bus()
        self.report(vehicle, trip=trip)
        return self.command(vehicle, action="hold")

    def command(self, vehicle, **fields):
        return self.mqtt.wait(command_of(vehicle), lambda c: c and fields.items() <= c.items())

    def order(self, kind, auth=None, **fields):
        return self.http.post("/api/v1/actions", json={"type": kind, **fields}, auth=auth)

    def link(self, vehicle):
        return self.http.get(f"/api/v1/vehicles/{vehicle}/link", auth=DESK).json()["path"]


def notice(console, pattern):
    """Waits until the console's latest notice is one that fits, even if it has since faded."""
    from playwright.sync_api import expect

    expect(console.locator("#toast[role=alert]")).to_have_attribute(
        "data-latest", re.compile(pattern)
    )


def double_tap(button):
    """The second tap is on whatever is there by then, as a finger's would be."""
    button.dblclick(delay=60)


@contextmanager
def lose_first_answer(page, path):
    """The daemon acts on the next request to `path`, but the page never hears.

    Ends once the page has had an answer to a second, and checks that it sent no more.
    """
    sent, pattern = [], f"**/{path}"

    def lose(route):
        sent.append(route.request)
        answer = route.fetch()
        route.abort() if len(sent) == 1 else route.fulfill(response=answer)

    page.route(pattern, lose)
    with page.expect_response(pattern):
        yield sent
    page.unroute(pattern)
    assert len({request.headers["idempotency-key"] for request in sent}) == len(sent) - 1 == 1


@contextmanager
def control_room(folder, kind=Room, **options):
    with Mosquitto(folder) as broker, Listener(broker.port) as mqtt:
        room = kind(folder, broker.url, **options)
        with (
            DaemonProcess(room.config, env=SECRETS) as room.daemon,
            httpx.Client(base_url=room.url, trust_env=False, timeout=60) as room.http,
        ):
            room.mqtt = mqtt
            room.daemon.wait_ready()
            yield room
