"""A real daemon's resident memory at the end of each of seven simulated days."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed import rig
from benchmarks.speed.city import WHOLE_DAY_TRIPS, City
from benchmarks.speed.figures import Figure, memory_mb
from benchmarks.speed.radio import Radio
from benchmarks.speed.traffic import Traffic

DAYS = 7
SETTLED_DAY = 3
"""The engine keeps yesterday's journeys at hand, so the first days are not like the rest."""
MOST_GROWTH = 1.03
MAPPED_TRIPS = 2
"""A trip sends twenty times as many positions as checkpoint events."""


def measure(
    vehicles: int, folder: Path, mapped: bool = False, trips_a_bus: int = 0
) -> Iterator[Figure]:
    trips_a_bus = trips_a_bus or (MAPPED_TRIPS if mapped else WHOLE_DAY_TRIPS)
    city, resident_mb, sent = City(vehicles, trips_a_bus, mapped), [], 0
    with (
        rig.mosquitto(folder) as broker,
        Radio(broker.port) as radio,
        rig.daemon_for(city, broker, folder) as daemon,
        rig.consoles_open(daemon.wait_ready(), city),
    ):
        for day in range(DAYS):
            reports = list(Traffic(city, day).reports(every_stop=False))
            radio.send_all(radio.pack(reports))
            radio.wait_answered()
            resident_mb.append(memory_mb("VmRSS", daemon.process.pid))
            sent += len(reports)
        rig.check_accepted(daemon, sent)
    settled_mb = resident_mb[SETTLED_DAY - 1]
    yield Figure(
        f"Memory over {DAYS} days, {'positions' if mapped else 'checkpoints only'}",
        vehicles,
        ", ".join(f"{mb:.0f}" for mb in resident_mb) + " MB",
        f"{settled_mb:.0f} MB on day {SETTLED_DAY}",
        f"flat: at most {MOST_GROWTH} times",
        max(resident_mb[SETTLED_DAY:]) <= MOST_GROWTH * settled_mb,
    )
