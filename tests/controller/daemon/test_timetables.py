"""Changing timetables under a running daemon."""

import json
import shutil
import threading
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from controller.daemon.app import Daemon
from controller.engine.messages import Command
from controller.outputs.timetable_versions import versions_in_words
from controller.store.timetables import load_for_service
from deploy.loopback.machine import bushold
from deploy.loopback.servers import DaemonProcess, Listener, soon, until
from feeds.events import Event
from feeds.timetable import Service
from tests.support.depot import CLOCK, Depot, command_of, events_of
from tests.support.gtfs import write_gtfs
from tests.support.timetables import DAY, every, timetable, trip

LINE = "A 0, B 10, C 20, D 30"


def season(first, last):
    return {"all": Service((True,) * 7, first, last)}


class Publisher(ThreadingHTTPServer):
    """Serves one zip, and honours If-None-Match."""

    def __init__(self, folder):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(handler):
                body, tag = self.offer
                status = 304 if handler.headers["If-None-Match"] == tag else 200
                self.answers.append(status)
                handler.send_response(status)
                handler.send_header("ETag", tag)
                handler.end_headers()
                handler.wfile.write(body * (status == 200))

            def log_message(*_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/gtfs.zip?key=hidden"
        self.answers, self._folder, self._count = [], folder, 0
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def publish(self, table, cut=1.0):
        self._count += 1
        folder = write_gtfs(self._folder / f"published-{self._count}", table)
        with open(shutil.make_archive(folder, "zip", folder), "rb") as file:
            body = file.read()
        self.offer = body[: int(cut * len(body))], f'"{self._count}"'

    def close(self):
        self.shutdown()
        self.server_close()


@pytest.fixture
def publisher(tmp_path):
    server = Publisher(tmp_path)
    yield server
    server.close()


@asynccontextmanager
async def running(depot):
    async with Daemon(load_for_service(depot.config, "start"), http=False) as daemon:
        await daemon.wait_ready()
        yield daemon


def alarms(daemon):
    return {alarm.name: alarm.text for alarm in daemon.health().alarms}


def today_of(depot):
    return depot.table.local_date(depot.due)


def another(depot, first=0, last=99, trips=8):
    """The depot's service under other trip ids, between these days from today."""
    start_s, today = depot.table.trips["R0"].start_s, today_of(depot)
    made = [
        trip(f"new{n}", "RS"[n % 2], start_s + n, "A 0, B 15, C 25, D 35") for n in range(trips)
    ]
    days = season(today + timedelta(first), today + timedelta(last))
    return timetable(made, depot.table.zone.key, services=days)


async def holds(daemon, depot, vehicle):
    outputs = (await daemon.submit(depot.event(vehicle))).outputs
    return [output.action for output in outputs if type(output) is Command] == ["hold"]


async def test_next_weeks_file_leaves_todays_in_force_across_restarts(tmp_path, broker):
    depot = Depot(tmp_path, broker.url, rest='[[rules]]\ntrips = ["S3"]\nmax_hold_s = 5')
    async with running(depot) as daemon:
        write_gtfs(tmp_path / "gtfs", another(depot, first=7))
        said, starts = bushold("check", depot.config).stdout, today_of(depot) + timedelta(7)
        assert f"is next, from {starts}." in said
        assert f"From {starts}, this setting will have no effect: rules" in said
        assert await daemon.reload()
        assert await holds(daemon, depot, "R0")
    async with running(depot) as daemon:
        assert await holds(daemon, depot, "R1")
        assert not alarms(daemon)


def half_copied(depot):
    path = depot.folder / "gtfs" / "stop_times.txt"
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[: 1 + 4 * 7]))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (half_copied, "1 trips have no stop times"),
        (lambda d: write_gtfs(d.folder / "gtfs", another(d, -90, -1)), "its service ended on"),
        (lambda d: write_gtfs(d.folder / "gtfs", another(d, trips=2)), "only 25% of the service"),
        (lambda d: (d.folder / "gtfs" / "trips.txt").unlink(), "no trips.txt"),
    ],
)
async def test_a_bad_file_does_not_replace_a_good_one(tmp_path, broker, spoil, cause):
    depot = Depot(tmp_path, broker.url)
    async with running(depot) as daemon:
        spoil(depot)
        assert not await daemon.reload()
        assert cause in alarms(daemon)["reload_failed"]
        assert await holds(daemon, depot, "R0")
    async with running(depot) as daemon:
        assert cause in alarms(daemon)["timetable_refused"]
        assert await holds(daemon, depot, "R1")


async def test_what_a_bus_was_told_can_be_read_with_no_timetable_file(tmp_path, broker):
    depot = Depot(tmp_path, broker.url)
    async with running(depot) as daemon:
        assert await holds(daemon, depot, "R0")
    shutil.rmtree(tmp_path / "gtfs")
    day = date.fromordinal(daemon.engine.state.current["R0"][0])
    done = bushold("explain", depot.config, "--vehicle", "R0", "--date", str(day), "--json")
    assert [command["action"] for command in json.loads(done.stdout)["commands"]] == ["hold"]
    assert "gtfs does not exist" in done.stderr


async def test_a_timetable_that_does_not_cover_today_raises_an_alarm_at_once(tmp_path, broker):
    depot = Depot(tmp_path, broker.url)
    write_gtfs(tmp_path / "gtfs", another(depot, -90, -1))
    async with running(depot) as daemon:
        assert "timetable_expired" in alarms(daemon)


async def test_a_refused_download_is_taken_once_it_is_accepted(tmp_path, broker, publisher):
    depot = Depot(tmp_path, broker.url, rest="[routes.S]\nmax_hold_s = 5")
    from_server = depot.config.read_text().replace('"gtfs"', f'"{publisher.url}"\nrefresh_s = 0.1')
    depot.config.write_text(from_server)
    publisher.publish(depot.table)
    async with running(depot) as daemon:
        publisher.publish(another(depot), cut=0.5)
        await soon(lambda: "cut short" in alarms(daemon).get("timetable_refused", ""))
        publisher.publish(another(depot, trips=1))
        await soon(lambda: "If it is meant" in alarms(daemon).get("timetable_refused", ""))
        text = alarms(daemon)["timetable_refused"]
        assert "hidden" not in text
        assert await holds(daemon, depot, "R0")
        accept = text[text.index("accept =") : text.index(" beside")]
        depot.config.write_text(from_server.replace("refresh_s", f"{accept}\nrefresh_s"))
        assert await daemon.reload()
        await soon(lambda: "new0" in daemon.engine.network.timetable.trips)
        assert await holds(daemon, depot, "new0")
        assert list(alarms(daemon)) == ["settings_orphaned"]
        assert (await daemon.submit(Event("arrival", daemon.now(), "7", "R1", "B"))).rejected


async def test_a_download_that_was_cut_short_is_tried_again(tmp_path, broker, publisher):
    depot = Depot(tmp_path, broker.url)
    from_server = depot.config.read_text().replace('"gtfs"', f'"{publisher.url}"\nrefresh_s = 0.1')
    depot.config.write_text(from_server)
    publisher.publish(another(depot))
    whole, tag = publisher.offer
    publisher.publish(depot.table)
    first = publisher.offer
    async with running(depot) as daemon:
        await soon(lambda: 304 in publisher.answers)
        for mended in (first, (whole, tag)):
            publisher.offer = whole[:100], tag
            await soon(lambda: "timetable_refused" in alarms(daemon))
            publisher.offer = mended
            await soon(lambda: not alarms(daemon))
        assert await holds(daemon, depot, "new0")


def test_a_daemon_passes_the_changeover_night_with_the_publisher_down(tmp_path, broker, publisher):
    days = [DAY + timedelta(n) for n in range(7)]
    changes_on = days[4]

    def version(name, start, first):
        routes = [every(900, f"{name}{r}-", start, 12, LINE) for r in "RS"]
        trips = [trip(t.id, t.id[3], t.start_s, LINE) for route in routes for t in route]
        trips.append(trip(f"{name}-owl", "R", "23:45", LINE))
        return timetable(trips, services=season(first, date(2026, 1, 1)))

    old, new = version("old", "8:00", date(2025, 1, 1)), version("new", "0:05", changes_on)
    config = tmp_path / "bushold.toml"
    config.write_text(f"""
        [timetable]\ngtfs = "{publisher.url}"\nrefresh_s = 0.1
        [mqtt]\nurl = "{broker.url}"\nvehicle_rate_per_s = 1000
        [http]\nlisten = "127.0.0.1:0"\n[clock]\nsource = "feed"
        [control]\nlaw = "timetable"\nkeep_timetable = true\ncheckpoints = ["B", "C"]""")
    arrivals = sorted(
        (table.day_start(day) + each.start_s + each.arrivals[i] - 90, day, each.id, stop)
        for day in days
        for table in [old if day < changes_on else new]
        for each in table.trips.values()
        for i, stop in enumerate("ABCD")
    )

    def run_until(last_at):
        while arrivals and arrivals[0][0] < last_at:
            at, day, name, stop = arrivals.pop(0)
            vehicle = f"{name}@{day.day}"
            event = {"type": "arrival", "vehicle": vehicle, "trip": name, "stop": stop, "time": at}
            bus.publish(CLOCK, {"type": "clock", "time": at}, wait=False)
            bus.publish(events_of(vehicle), event, wait=False)
            sent.append((vehicle, stop, day))
        since_start = sent[before:]
        until(lambda: (h := health())["accepted"] + sum(h["rejected"].values()) == len(since_start))
        skipped = sum(is_closed(*call) for call in since_start)
        assert health()["rejected"] == ({"cancelled_trip": skipped} if skipped else {})

    def is_closed(vehicle, stop, day):
        return stop == "C" and "S-" in vehicle and day > days[0]

    def health():
        return json.loads(daemon.get("/api/v1/overview"))["health"]

    def in_force():
        return " ".join(json.loads(daemon.get("/api/v1/handover"))["timetable"])

    publisher.publish(old)
    sent, before = [], 0
    with Listener(broker.port) as bus, DaemonProcess(config) as daemon:
        daemon.wait_ready()
        run_until(old.day_start(days[1]))
        closure = {"stops": ["C"], "route": "S", "ends_at": f"{days[-1] + timedelta(2)}T00:00:00Z"}
        assert daemon.order(type="close", **closure) == 200
        publisher.publish(new)
        run_until(old.day_start(days[2]))
        until(lambda: f"is next, from {changes_on}" in in_force())
        until(lambda: 304 in publisher.answers)
        publisher.close()
        assert daemon.stop() == 0
        daemon.start().wait_ready()
        before = len(sent)
        run_until(float("inf"))
        until(lambda: "is next" not in in_force())
        for vehicle, stop, day in sent:
            if stop in "BC" and not is_closed(vehicle, stop, day):
                command = bus.wait(command_of(vehicle), lambda c, at=stop: c and c["stop"] == at)
                assert command["action"] == "hold", (vehicle, stop)
        assert daemon.stop() == 0
    report = json.loads(bushold("replay", config, tmp_path / "state", "--json").stdout)
    assert report["total"]["trips_seen"] == 7 * 25


async def test_a_standby_has_the_versions_that_its_leader_fetched(
    tmp_path, broker, publisher, postgres
):
    other = f'[[timetable.others]]\nname = "rail"\ngtfs = "{publisher.url}"\nrefresh_s = 0.1'
    depot = Depot(tmp_path, broker.url, timetable=other, state=postgres.state())
    twin = depot.twin(tmp_path / "b", timetable=other)
    publisher.publish(depot.table)
    async with AsyncExitStack() as leading:
        leader = await leading.enter_async_context(running(depot))
        setup = load_for_service(twin.config, "start")
        async with Daemon(setup, http=False, standby=True) as standby:
            publisher.publish(another(depot, first=3))
            await soon(lambda: "rail:new0" in standby.engine.network.timetable.trips)
            await soon(lambda: not alarms(standby))
            assert await holds(leader, depot, "R0")
            publisher.close()
            await leading.aclose()
            await standby.wait_ready()
            rail = list(versions_in_words(standby.setup, today_of(depot)))[1]
            assert f"is next, from {today_of(depot) + timedelta(3)}" in rail
            assert await holds(standby, depot, "R1")
