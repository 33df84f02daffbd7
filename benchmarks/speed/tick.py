"""The slowest second of reviews at a pulse, when buses wait for each other at every hub at once."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.speed.city import MIDDAY_S, City
from benchmarks.speed.figures import Figure, SpoiltRun, in_new_process
from benchmarks.speed.replay import write_log
from benchmarks.speed.traffic import Traffic
from controller.daemon.process import settle_memory
from controller.engine.core import Engine
from controller.settings.setup import load
from feeds.native import parse_event

MOST_MS = 50
BUSES_TO_A_HOLD = 20
"""So that 10,000 vehicles have at least 500 transfer holds."""


class Tick(NamedTuple):
    ms: float
    transfer_holds: int
    holds: int


def measure(vehicles: int, folder: Path) -> Iterator[Figure]:
    city, log = City(vehicles, trips_a_bus=4), folder / "log.jsonl"
    config = city.write(folder)
    write_log(log, Traffic(city).reports(MIDDAY_S - 1500, MIDDAY_S + 600))
    ticks = in_new_process(_time_ticks, config, log)
    busy = [tick for tick in ticks if tick.transfer_holds * BUSES_TO_A_HOLD >= vehicles]
    if not busy:
        raise SpoiltRun(f"never {vehicles // BUSES_TO_A_HOLD} transfer holds at once")
    slowest, calm = max(busy), ticks[-1]
    yield Figure(
        "Slowest second of reviews at a pulse",
        vehicles,
        f"{slowest.ms:.0f} ms: {slowest.transfer_holds:,} of {slowest.holds:,} holds for transfers",
        f"{calm.ms:.0f} ms: {calm.transfer_holds:,} of {calm.holds:,}",
        f"under {MOST_MS} ms",
        slowest.ms < MOST_MS,
    )


def _time_ticks(config: Path, log: Path) -> list[Tick]:
    setup = load(config)
    engine, ticks = Engine.from_setup(setup), []
    state = engine.state
    settle_memory()
    with log.open() as lines:
        for line in lines:
            event = parse_event(line, setup.timetable.zone)
            while state.holding and event.time >= engine.next_due:
                reasons = [state.visits[vehicle].command.reason for vehicle in state.holding]
                began = time.perf_counter()
                engine.advance(engine.next_due)
                ms = (time.perf_counter() - began) * 1000
                ticks.append(Tick(ms, reasons.count("transfer"), len(reasons)))
            engine.handle(event, event.time)
    return ticks
