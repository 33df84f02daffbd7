"""A corridor for Eclipse SUMO: two lanes, signals, cars, bus stops and riders, as input files."""

import math
import random
import subprocess
from itertools import count
from pathlib import Path
from xml.etree import ElementTree

BLOCKS, BLOCK_M, SPEED_MPS = 26, 380, 13.9
"""Each block has a bus stop, and most end at a signal."""
SIGNAL_SHARE = 0.75
CARS_PER_H = 360
HEADWAY_S, BUSES, CAPACITY = 300, 40, 80
FIRST_START_S = 600
RIDERS_PER_H = 36
"""At each stop but the last."""
BOARDING_S = 3
RIDE_STOPS = 8
START_DELAY_S, LAYOVER_S = 45, 60
STOPS = [f"S{block}" for block in range(BLOCKS)]

Element = tuple[str, dict, list]


def start_s(bus: int) -> int:
    return FIRST_START_S + bus * HEADWAY_S


def build_network(folder: Path) -> None:
    """The same for every seed. The signals are not coordinated."""
    import sumo

    seeded = random.Random(0)
    nodes, programs = [], []
    for block in range(BLOCKS + 1):
        node = {"id": f"N{block}", "x": block * BLOCK_M, "y": 0}
        if 0 < block < BLOCKS and seeded.random() < SIGNAL_SHARE:
            node["type"] = "traffic_light"
            cycle_s = seeded.choice((60, 75, 90, 110))
            green_s = round(cycle_s * seeded.uniform(0.45, 0.65))
            phases = ((green_s, "GG"), (4, "yy"), (cycle_s - green_s - 4, "rr"))
            program = {"id": node["id"], "programID": "fixed", "type": "static"}
            steps = [
                ("phase", {"duration": time_s, "state": state}, []) for time_s, state in phases
            ]
            programs.append(("tlLogic", program | {"offset": seeded.randrange(cycle_s)}, steps))
        nodes.append(("node", node, []))
    road = {"numLanes": 2, "speed": SPEED_MPS}
    edges = [
        ("edge", {"id": f"E{n}", "from": f"N{n}", "to": f"N{n + 1}"} | road, [])
        for n in range(BLOCKS)
    ]
    bay = {"startPos": 60, "endPos": 105, "personCapacity": 1000}
    stops = [("busStop", {"id": name, "lane": f"E{n}_0"} | bay, []) for n, name in enumerate(STOPS)]
    _write(folder / "nodes.xml", "nodes", nodes)
    _write(folder / "edges.xml", "edges", edges)
    _write(folder / "street.xml", "additional", programs + stops)
    netconvert = Path(sumo.SUMO_HOME) / "bin" / "netconvert"
    arguments = ["-n", "nodes.xml", "-e", "edges.xml", "-o", "net.xml", "--xml-validation", "never"]
    subprocess.run([netconvert, *arguments], cwd=folder, check=True, capture_output=True)


def write_day(folder: Path, seed: int, buses: int) -> dict[str, float]:
    """Cars, buses and riders for one seed. Returns how long each driver takes to pull out."""
    seeded = random.Random(seed)
    ends_s = start_s(buses + 6)
    departures = [
        (
            "vehicle",
            {
                "id": f"car{n}",
                "depart": at,
                "route": "road",
                "departLane": "free",
                "departSpeed": "max",
            },
            [],
        )
        for n, at in enumerate(_poisson(seeded, CARS_PER_H, 0, ends_s))
    ]
    delays_s = {f"bus{bus}": seeded.expovariate(1 / START_DELAY_S) for bus in range(buses)}
    for bus, (name, delay_s) in enumerate(delays_s.items()):
        stops = [("stop", {"busStop": stop, "duration": 3}, []) for stop in STOPS]
        stops[0][1]["until"] = round(start_s(bus) + delay_s)
        vehicle = {"id": name, "type": "bus", "line": "1", "route": "road"}
        departures.append(("vehicle", vehicle | {"depart": start_s(bus) - LAYOVER_S}, stops))
    numbers = count()
    for origin in range(BLOCKS - 1):
        # Riders begin to come about a headway before the first bus does.
        opens_s = start_s(-1) + 75 * origin
        onward = range(origin + 1, BLOCKS)
        weights = [math.exp((origin - stop) / RIDE_STOPS) for stop in onward]
        for at in _poisson(seeded, RIDERS_PER_H, opens_s, opens_s + buses * HEADWAY_S):
            [destination] = seeded.choices(onward, weights)
            ride = {"from": f"E{origin}", "busStop": STOPS[destination], "lines": "1"}
            slot = int((at - opens_s) // HEADWAY_S)
            person = {"id": f"{slot}.{next(numbers)}", "depart": at, "departPos": 95}
            departures.append(("person", person, [("ride", ride, [])]))
    departures.sort(key=lambda element: element[1]["depart"])
    bus_type = {"id": "bus", "vClass": "bus", "personCapacity": CAPACITY, "speedDev": 0.08}
    shared = [
        ("vType", bus_type | {"boardingDuration": BOARDING_S}, []),
        ("route", {"id": "road", "edges": " ".join(f"E{n}" for n in range(BLOCKS))}, []),
    ]
    _write(folder / "day.xml", "routes", shared + departures)
    return delays_s


def _poisson(seeded: random.Random, per_h: float, from_s: float, to_s: float) -> list[int]:
    times = []
    while (from_s := from_s + seeded.expovariate(per_h / 3600)) < to_s:
        times.append(int(from_s))
    return times


def _write(path: Path, tag: str, children: list[Element]) -> None:
    def build(tag: str, attributes: dict, children: list[Element]) -> ElementTree.Element:
        element = ElementTree.Element(tag, {name: str(value) for name, value in attributes.items()})
        element.extend(build(*child) for child in children)
        return element

    ElementTree.ElementTree(build(tag, {}, children)).write(path)
