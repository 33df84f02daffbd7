"""Kill the daemon again and again under load, and compare what the buses were told.

    python -m tests.long.kills --kills 300

An invented day is published through Mosquitto, as fast as the daemon will take it. A subscriber
must hear exactly the commands that an undisturbed engine gives, and the journal must hold each
event once.
"""

import argparse
import json
import math
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from controller.daemon.rehearsal import publish
from controller.engine.core import Engine
from controller.engine.messages import Command
from controller.outputs.commands import command_json
from controller.settings.setup import load
from controller.store.journal.playback import Playback
from deploy.loopback.servers import Listener, Mosquitto, until
from feeds.events import Event
from tests.support.gtfs import write_config
from tests.support.timetables import DAY, every, timetable
from tests.support.warm import WarmDaemon

EVENTS_A_KILL = 50
CONFIG = """
[mqtt]
url = "{url}"
[http]
listen = "127.0.0.1:0"
[clock]
source = "feed"
[[transfers]]
stop = "HUB"
riders = 8
"""


@dataclass
class Result:
    kills: int
    events: int
    commands: int
    holds: int
    repeats: int
    restarts_s: list[float]
    faults: list[str]


def invented_day(routes, dice):
    """Frequent routes, four of which meet at a hub, and their buses' events, in time order."""
    trips = []
    for r in range(routes):
        names = ["HUB" if i == 4 and r < 4 else f"S{r}-{i}" for i in range(9)]
        stops = ", ".join(f"{name} {4 * i}" for i, name in enumerate(names))
        trips += every(480, f"L{r}-", "06:00", 40, stops)
    table, events = timetable(trips), []
    for number, trip in enumerate(trips):
        start, late_s = table.day_start(DAY) + trip.start_s, 0
        vehicle = f"{trip.route}bus{number % 8}"
        for stop, offset_s in zip(trip.pattern.stops, trip.arrivals, strict=True):
            late_s += round(dice.gauss(-8, 45))
            at = float(start + offset_s + late_s)
            late_s += (dwell_s := dice.randint(5, 40))
            events.append(Event("arrival", at, vehicle, trip.id, stop))
            events.append(Event("departure", at + dwell_s, vehicle, trip.id, stop))
    return table, sorted(events, key=lambda event: event.time)


def run_with_kills(folder, kills, routes, seed):
    dice = random.Random(seed)
    table, events = invented_day(routes, dice)
    items = [*((event.time, event) for event in events), (events[-1].time + 3600, None)]
    # The larger queue is for the subscriber, which shares its processors with the load.
    with Mosquitto(folder, "max_queued_messages 1000000") as broker, Listener(broker.port) as bus:
        config = write_config(folder, table, CONFIG.format(url=broker.url))
        setup = load(config)
        engine = Engine.from_setup(setup)
        outcomes = [engine.handle(e, now) if e else engine.advance(now) for now, e in items]
        wanted = _commands(outcomes)
        with WarmDaemon(config) as daemon:
            restarts_s = _publish_and_kill(daemon.wait_ready(), setup, items, kills, dice)
            daemon.stop()
        until(lambda: bus.bodies("bushold/v1/status")[-1] == {"state": "offline"})
        with Listener(broker.port) as latecomer:
            latecomer.wait("bushold/v1/status")
    heard = [each.body for each in bus.heard if each.topic.endswith("/command") and each.body]
    steps = list(Playback(folder / "state" / "rehearsal.sqlite", setup))
    faults = _compare(wanted, heard)
    if Counter(item for item, _ in steps if item) != Counter(events):
        faults.append("the journal does not hold each event exactly once")
    if _commands(outcome for _, outcome in steps) != wanted:
        faults.append("the journal replays to other commands")
    faults += [f"{each.topic} was never cleared" for each in latecomer.heard[:-1]]
    holds = sum(command["action"] == "hold" for command in wanted)
    repeats = len(heard) - len(wanted)
    return Result(len(restarts_s), len(events), len(wanted), holds, repeats, restarts_s, faults)


def _publish_and_kill(daemon, setup, items, kills, dice):
    """Each kill comes a random moment after a random event. Some strike during recovery, too."""
    sent, restarts_s = [0], []
    moments = sorted(dice.sample(range(len(items) - EVENTS_A_KILL * (kills + 1)), kills))

    def counted():
        """The last of the day is kept back, so that every kill comes with events still to go."""
        for sent[0], item in enumerate(items):
            until(lambda: len(items) - sent[0] > EVENTS_A_KILL * (kills - len(restarts_s)))
            yield item

    with ThreadPoolExecutor(1) as thread:
        publishing = thread.submit(publish, setup.settings, counted(), math.inf)
        for moment in moments:
            until(lambda: sent[0] > moment or publishing.done(), 300)  # noqa: B023
            time.sleep(dice.uniform(0, 0.05))
            if publishing.done():
                break
            daemon.kill()
            if restarts_s and dice.random() < 0.15:
                daemon.start()
                time.sleep(dice.uniform(0.6, 1) * restarts_s[-1])
                daemon.kill()
            began_at = time.monotonic()
            daemon.start().wait_ready()
            restarts_s.append(time.monotonic() - began_at)
        publishing.result()
    return restarts_s


def _commands(outcomes):
    outputs = (output for outcome in outcomes for output in outcome.outputs)
    return [json.loads(command_json(each)) for each in outputs if isinstance(each, Command)]


def _compare(wanted, heard):
    right = {(command["id"], command["revision"]): command for command in wanted}
    faults = [f"wrong: {c}" for c in heard if right.get((c["id"], c["revision"])) != c]
    told = {(command["id"], command["revision"]) for command in heard}
    return faults + [f"never heard: {right[key]}" for key in right.keys() - told]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=300)
    parser.add_argument("--routes", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        result = run_with_kills(Path(folder), options.kills, options.routes, options.seed)
    waits_s = sorted(result.restarts_s) or [math.nan]
    print(f"seed {options.seed}: {result.kills} kills under load, {result.events:,} events")
    print(f"undisturbed: {result.commands:,} commands, of which {result.holds:,} holds")
    print(f"heard again after a restart: {result.repeats:,}")
    print(f"restart: median {waits_s[len(waits_s) // 2]:.1f} s, longest {waits_s[-1]:.1f} s")
    print(f"lost, wrong or left uncleared: {len(result.faults)}", *result.faults[:20], sep="\n")
    sys.exit(bool(result.faults) or result.kills < options.kills)


if __name__ == "__main__":
    main()
