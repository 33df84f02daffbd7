"""Larkhaven's days, one after another, run against a real daemon."""

import asyncio
import math
import os
import shutil
import signal
import socket
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.daemon.app import Daemon
from controller.daemon.broker import LOOPBACK
from controller.daemon.mqtt import BrokerError, connect
from controller.settings.daemon import ClockSection, MqttSection, StateSection
from controller.settings.http import HttpSection
from controller.settings.profile import Leg, Profile
from controller.settings.setup import Setup, load
from controller.studies.demo.commentary import FREQUENT_ROUTE, Commentary
from controller.studies.demo.radio import Radio
from controller.studies.simulate.loop import reported_calls, run
from controller.studies.simulate.roster import Roster
from controller.studies.simulate.scenario import Scenario, Window
from controller.studies.simulate.stage import Draws, Stage
from controller.studies.simulate.world import World
from feeds.errors import InputError
from feeds.times import format_clock, format_minute

USUAL_HTTP_PORT, USUAL_MQTT_PORT = 8080, 1883
SHOWN_FROM_S = 6 * 3600 + 40 * 60
"""By this time of day the first buses have reached the far ends."""
LINGERS_EVERY, LINGERS_S = 5, 300
"""One loop's driver in five stays on at the terminal, which brings an alert and a connection."""
NOTICE = "A simulated town. Switch control off and watch the buses bunch, then switch it on again."
SCENARIO = Scenario(
    capacity=150, board_s=3.8, slack=0.13, noise=0.08, pace_sd=0.02, snags_per_h=0,
    start_delay_s=10, loads=True, every_stop=True,
)  # fmt: skip
TRUTH = Profile(
    # Route 1 is so busy that it bunches on quiet roads, and the loops meet traffic on their way
    # in. The daemon is told none of this.
    legs=(
        Leg(
            route="1", direction=0, from_stop="harbour", to_stop="university", boardings_per_h=1600
        ),
        Leg(
            route="1", direction=1, from_stop="university", to_stop="harbour", boardings_per_h=1600
        ),
        *(
            Leg(
                route=route,
                direction=0,
                from_stop=stop,
                to_stop="market-square",
                running_s=520,
                running_sd_s=140,
            )
            for route, stop in (("7", "plum-lane"), ("8", "willow-bank"), ("9", "salt-pans"))
        ),
    )
)


class Town:
    def __init__(self, daemon: Daemon, speed: float) -> None:
        self._daemon, self._speed = daemon, speed
        trips, network = daemon.setup.timetable.trips.values(), daemon.engine.network
        checkpoints = {t.pattern.stops[i] for t in trips for i in network.course(t).points}
        self._radio = Radio(daemon.topics, speed, checkpoints)
        self._commentary = Commentary(daemon, daemon.url or "")
        self._today: tuple[Draws, World] | None = None

    async def live(self, town_s: float) -> None:
        """Run for that much of the town's time, which may be for ever."""
        daemon, radio = self._daemon, self._radio
        daemon.listen(self._commentary.hear)
        async with connect(daemon.broker, "larkhaven-buses", radio.receive) as link:
            await radio.tune_in(link)
            self._welcome()
            for seed in count(1):
                draws = self._draw(seed)
                world = World(draws, reported_calls(draws.stage, daemon.engine.network))
                shown_at = draws.stage.roster.day_start + SHOWN_FROM_S
                self._today = draws, world
                self._commentary.new_day(shown_at)
                await radio.play(world, shown_at, None)
                await radio.play(world, shown_at + town_s, self._commentary.passing)
                town_s -= radio.now - shown_at
                if world.next_at < math.inf:
                    return

    def sum_up(self) -> None:
        if self._today is not None and self._radio.now:
            draws, world = self._today
            self._commentary.sum_up(self._radio.now, world.trace, run(draws, None))

    def _draw(self, seed: int) -> Draws:
        setup = self._daemon.setup
        if self._today is not None:
            day = self._today[0].stage.roster.day + timedelta(days=1)
        else:
            # A machine whose clock is years wrong still gets a day with buses.
            first, last = setup.timetable.span() or (date.min, date.max)
            day = datetime.now(UTC).date()
            day = day if first <= day < last else first
        draws = Stage(setup.timetable, setup.settings, SCENARIO, Window(day=day), TRUTH).draw(seed)
        loops = [dated for dated in draws.stage.roster.runs if dated.trip.route != FREQUENT_ROUTE]
        for dated in loops[LINGERS_EVERY + 1 :: LINGERS_EVERY]:
            draws.faults.start_delay_s[dated] = LINGERS_S
        return draws

    def _welcome(self) -> None:
        say, daemon = self._commentary.say, self._daemon
        url = daemon.url or ""
        say(f"Larkhaven is a simulated town, running {self._speed:g} times faster than life.\n")
        say(f"  Console  {url}", "bold")
        say(f"  Driver   {url}/driver/101")
        say(f"  MQTT     {daemon.broker.url}, topics {daemon.setup.settings.mqtt.prefix}/v1/#\n")
        say("In the console, switch control off and watch route 1 bunch. Then switch it on again.")
        say("The longer holds are told below. Ctrl-C ends the demo.\n")


async def show(speed: float, town_s: float, http_port: int | None, mqtt_port: int | None) -> None:
    """Until the time is up or a signal comes. A port of None is the usual one, if that is free."""
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    http_port = _port("--port", http_port, USUAL_HTTP_PORT)
    mqtt_port = _port("--mqtt-port", mqtt_port, USUAL_MQTT_PORT)
    with TemporaryDirectory(prefix="bushold-demo-") as state:
        async with Daemon(_setup(Path(state), http_port, mqtt_port)) as daemon:
            await daemon.wait_ready()
            town = Town(daemon, speed)
            living = asyncio.create_task(town.live(town_s))
            living.add_done_callback(lambda _: stop.set())
            try:
                await daemon.wait_for(stop)
            finally:
                living.cancel()
                try:
                    with suppress(asyncio.CancelledError):
                        await living
                except BrokerError as error:
                    raise InputError(f"the embedded broker has stopped: {error}") from error
            town.sum_up()


def config_folder() -> Path:
    """The demo town and examples: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[2]
    beside = package.parent / "config"
    inside = package / "_config"
    return inside if inside.is_dir() else beside


def _setup(state: Path, http_port: int, mqtt_port: int) -> Setup:
    setup = load(_with_blocks(config_folder() / "demo", state / "town") / "bushold.toml")
    changes = {
        "clock": ClockSection(source="feed"),
        "state": StateSection(dir=state, retention_days=1),
        "mqtt": MqttSection(embedded_port=mqtt_port),
        "http": HttpSection(listen=f"{LOOPBACK}:{http_port}", notice=NOTICE),
    }
    return replace(setup, settings=setup.settings.model_copy(update=changes))


def _with_blocks(town: Path, copy: Path) -> Path:
    """The town is written as frequencies, which have no blocks, so each start becomes a trip."""
    shutil.copytree(town, copy, ignore=shutil.ignore_patterns("frequencies.txt", "state"))
    trips = ["route_id,service_id,trip_id,direction_id,trip_headsign,block_id"]
    times = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence,timepoint"]
    for dated in Roster(load(town / "bushold.toml").timetable, Window()).runs:
        trip, name = dated.trip, f"{dated.trip.id}-{format_minute(dated.start_s).replace(':', '')}"
        trips.append(
            f"{trip.route},{trip.service},{name},{trip.direction},{trip.headsign},B{dated.bus + 1}"
        )
        for n, stop in enumerate(trip.pattern.stops):
            arrives, leaves = (
                format_clock(dated.start_s + t[n]) for t in (trip.arrivals, trip.departures)
            )
            times.append(
                f"{name},{arrives},{leaves},{stop},{n + 1},{int(trip.pattern.timepoints[n])}"
            )
    for file, rows in (("trips.txt", trips), ("stop_times.txt", times)):
        (copy / "gtfs" / file).write_text("\n".join(rows), "utf-8")
    return copy


def _port(flag: str, asked: int | None, usual: int) -> int:
    """Tried here, since the daemon would blame a configuration that the user never wrote."""
    port = usual if asked is None else asked
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        if asked is None:
            return 0
        cause = f"cannot listen on {LOOPBACK}:{port}: {os.strerror(error.errno or 0)}"
        raise InputError(f"{flag}: {cause}; name another, or 0 for any") from None
    return port
