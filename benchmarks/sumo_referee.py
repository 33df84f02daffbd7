"""The engine holding buses in Eclipse SUMO, a simulator that shares no code with ours.

    python -m benchmarks.sumo_referee

Needs the `sumo` extra. SUMO moves every car, bus and rider, and reports the riders' times itself.
It ends a wait when the bus pulls out, so a hold counts as waiting for those who board there.
"""

import argparse
import math
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

import numpy as np

from benchmarks import sumo_corridor as corridor
from benchmarks.lines import DAY, pattern, timetable
from benchmarks.sumo_corridor import STOPS
from controller.engine.core import Engine
from controller.engine.messages import Command, Outcome
from controller.measures.comparison import estimate
from controller.measures.scores import WAIT_WEIGHT
from controller.settings.policy import Policy
from controller.studies.simulate.scenario import Scenario
from feeds.events import Event
from feeds.timetable import Stop, Timetable, Trip

LAWS = ("none", "timetable", "even", "adaptive")
PILOT_SEEDS = (1001, 1002)
STOPS_TO_A_CHECKPOINT = 4
EDGE_BUSES = 5
"""This many buses at each end of the day, and their riders, are not measured."""
STARTS_AT_S = 6 * 3600
OVERRUN_S = 5400


@dataclass
class Day:
    """Bus times are in SUMO's seconds, by bus and stop."""

    arrived_s: np.ndarray
    left_s: np.ndarray
    held_s: np.ndarray
    waits_s: list[float] = field(default_factory=list)
    rides_s: list[float] = field(default_factory=list)

    def measures(self) -> dict[str, float]:
        wait_s, ride_s = np.mean(self.waits_s), np.mean(self.rides_s)
        measured = slice(EDGE_BUSES, -EDGE_BUSES)
        headways_s = np.diff(np.sort(self.left_s[:, :-1], axis=0), axis=0)[measured]
        return {
            "wait_s": wait_s,
            "ride_s": ride_s,
            "cost_s": WAIT_WEIGHT * wait_s + ride_s,
            "headway_cv": headways_s.std() / headways_s.mean(),
            "hold_s": self.held_s[measured].sum(axis=1).mean(),
            "trip_s": (self.arrived_s[:, -1] - self.left_s[:, 0])[measured].mean(),
        }


class Dispatch:
    """Carries SUMO's stops to the engine, and the engine's commands back."""

    def __init__(self, engine: Engine, day: Day, delays_s: dict[str, float], loads: bool) -> None:
        self._engine, self._day, self._delays_s, self._loads = engine, day, delays_s, loads
        self._origin = engine.network.timetable.day_start(DAY) + STARTS_AT_S
        self._standing: dict[str, int] = {}

    def report(self, kind: str, name: str, stop: int, now_s: float) -> None:
        import libsumo

        self._standing[name] = stop if kind == "arrival" else -1
        load = libsumo.vehicle.getPersonNumber(name) if self._loads else None
        event = Event(kind, self._origin + now_s, name, name, STOPS[stop], load=load)
        self._obey(self._engine.handle(event, event.time), now_s)

    def tick(self, now_s: float) -> None:
        self._obey(self._engine.advance(self._origin + now_s), now_s)

    def _obey(self, outcome: Outcome, now_s: float) -> None:
        import libsumo

        for command in outcome.outputs:
            if not isinstance(command, Command) or (
                command.action == "go" and command.revision == 1
            ):
                continue
            name, stop = command.vehicle, command.stop_sequence - 1
            if self._standing[name] == stop:
                until_s = command.depart_at - self._origin + (0 if stop else self._delays_s[name])
                # SUMO lengthens the stop by itself for as long as riders are still boarding.
                stay_s = max(until_s - now_s, corridor.BOARDING_S)
                libsumo.vehicle.setBusStop(name, STOPS[stop], duration=stay_s)
                self._day.held_s[int(name[3:]), stop] = command.hold_s - command.layover_s


def run_day(folder: Path, seed: int, buses: int, engine: Engine | None, loads: bool = False) -> Day:
    import libsumo

    delays_s = corridor.write_day(folder, seed, buses)
    shape = (buses, len(STOPS))
    day = Day(np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape))
    dispatch = engine and Dispatch(engine, day, delays_s, loads)
    reached = dict.fromkeys(delays_s, -1)
    files = {"-n": "net.xml", "-a": "street.xml", "-r": "day.xml", "--tripinfo-output": "trips.xml"}
    options = [part for flag, name in files.items() for part in (flag, str(folder / name))]
    options += ["--seed", str(seed), "--no-step-log", "--no-warnings", "--xml-validation", "never"]
    options += ["--tripinfo-output.write-unfinished", "--time-to-teleport", "-1"]
    libsumo.start(["sumo", *options, "--pedestrian.model", "nonInteracting"])
    try:
        for now_s in range(corridor.start_s(buses) + OVERRUN_S):
            libsumo.simulationStep()
            for kind, times_s, names in (
                ("departure", day.left_s, libsumo.simulation.getStopEndingVehiclesIDList()),
                ("arrival", day.arrived_s, libsumo.simulation.getStopStartingVehiclesIDList()),
            ):
                for name in names:
                    reached[name] += kind == "arrival"
                    times_s[int(name[3:]), reached[name]] = now_s
                    if dispatch:
                        dispatch.report(kind, name, reached[name], now_s)
            if dispatch and now_s % 60 == 0:
                dispatch.tick(now_s)
            if now_s % 60 == 0 and not np.isnan(day.left_s[:, -1]).any():
                break
    finally:
        libsumo.close()
    for person in ElementTree.parse(folder / "trips.xml").iter("personinfo"):
        if EDGE_BUSES <= int(person.attrib["id"].split(".")[0]) < buses - EDGE_BUSES:
            ride = person[0].attrib
            if float(ride["arrival"]) < 0:
                raise RuntimeError(f"seed {seed}: rider {person.attrib['id']} never arrived")
            day.waits_s.append(float(ride["depart"]) - float(person.attrib["depart"]))
            day.rides_s.append(float(ride["arrival"]) - float(ride["depart"]))
    return day


def write_timetable(pilots: list[Day]) -> Timetable:
    """As a scheduler would: the mean times of uncontrolled buses on other days, and some slack."""
    running_s = np.mean([day.left_s - day.left_s[:, :1] for day in pilots], axis=(0, 1))
    times = tuple(math.ceil(time_s / (1 - Scenario().slack)) for time_s in running_s)
    stops = pattern(
        STOPS, [n % STOPS_TO_A_CHECKPOINT == 0 and n < len(STOPS) - 2 for n in range(len(STOPS))]
    )
    trips = [
        Trip(f"bus{bus}", "1", "all", stops, STARTS_AT_S + corridor.start_s(bus), times, times, 0)
        for bus in range(len(pilots[0].left_s))
    ]
    return timetable(trips, {name: Stop(name) for name in STOPS})


def referee(
    seeds: range, buses: int = corridor.BUSES, laws: tuple[str, ...] = LAWS, loads: bool = False
) -> dict[str, list[dict[str, float]]]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        corridor.build_network(folder)
        table = write_timetable([run_day(folder, seed, buses, None) for seed in PILOT_SEEDS])

        def engine(law: str) -> Engine | None:
            return None if law == "none" else Engine(table, Policy(control={"law": law}))

        return {
            law: [run_day(folder, seed, buses, engine(law), loads).measures() for seed in seeds]
            for law in laws
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--loads", action="store_true", help="buses report their loads")
    arguments = parser.parse_args()
    results = referee(range(1, arguments.seeds + 1), loads=arguments.loads)
    print(
        "| Law | Wait, s | Ride, s | Rider cost, s | Cost saved, s "
        "| Headway CV | Hold a trip, s | Trip, s |"
    )
    print("|---" * 8 + "|")
    for law, days in results.items():
        values = {name: [day[name] for day in days] for name in days[0]}
        cells = [estimate(v).text(2 if name == "headway_cv" else 0) for name, v in values.items()]
        pairs = zip(results["none"], values["cost_s"], strict=True)
        saved = estimate(free["cost_s"] - cost_s for free, cost_s in pairs)
        cells.insert(3, "" if law == "none" else saved.text(1))
        print(f"| {law} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
