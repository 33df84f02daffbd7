"""One daemon through the middle of the day: flat out, then at a steady rate, then killed."""

import time
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.speed import rig
from benchmarks.speed.city import MIDDAY_S, City
from benchmarks.speed.figures import Figure, SpoiltRun
from benchmarks.speed.radio import Radio
from benchmarks.speed.traffic import Report, Traffic
from deploy.loopback.servers import DaemonProcess
from feeds.timetable import DAY_S

RATE_PER_S = 1000
STEADY_S = 30
MOST_P99_MS = 50
MOST_RESTART_S = 10
MOST_OVER_SQLITE = 1.25
ECHO_BURST = 30_000
ECHO_STEADY = 5000
EVENTS_WHILE_DOWN = 200
# In seconds of the day. The steady run takes in the hubs' pulse at noon.
CHECKPOINTS_FROM_S = MIDDAY_S - 4500
EVERY_STOP_FROM_S = MIDDAY_S - 900
POSITIONS_FROM_S = MIDDAY_S - 210
STEADY_FROM_S = MIDDAY_S - 90


class Timings(NamedTuple):
    rates_per_s: dict[str, float]
    delays_ms: list[float]
    first_start_s: float
    restart_s: float


def measure(
    vehicles: int,
    folder: Path,
    mapped: bool = False,
    steady_s: float = STEADY_S,
    apps: bool = False,
    stores: Sequence[str] = ("SQLite",),
) -> Iterator[Figure]:
    city = City(vehicles, mapped=mapped)
    traffic = Traffic(city)
    if mapped:
        bursts = {"positions": list(traffic.reports(POSITIONS_FROM_S, STEADY_FROM_S))}
    else:
        bursts = {
            "checkpoints only": list(traffic.reports(CHECKPOINTS_FROM_S, EVERY_STOP_FROM_S, False)),
            "every stop": list(traffic.reports(EVERY_STOP_FROM_S, STEADY_FROM_S)),
        }
    later = chain.from_iterable(
        traffic.reports(at, at + 120) for at in range(STEADY_FROM_S, DAY_S, 120)
    )
    steady = list(islice(later, int(steady_s * RATE_PER_S)))
    missed = list(islice(later, EVENTS_WHILE_DOWN))
    if len(missed) < EVENTS_WHILE_DOWN:
        raise SpoiltRun(f"{vehicles:,} vehicles send too little for a steady run of {steady_s} s")
    with rig.mosquitto(folder) as broker, Radio(broker.port) as radio, rig.echoing(broker):
        echo_per_s = _rate_per_s(radio, next(iter(bursts.values()))[:ECHO_BURST])
        echo_ms = np.percentile(_delays_ms(radio, steady[:ECHO_STEADY]), 99)
    timed = {}
    for kind in stores:
        (own := folder / kind).mkdir()
        with (
            rig.mosquitto(own) as broker,
            Radio(broker.port) as radio,
            rig.store(kind) as state,
            rig.daemon_for(city, broker, own, state) as daemon,
        ):
            began = time.perf_counter()
            daemon.wait_ready()
            first_start_s = time.perf_counter() - began
            rates = {name: _rate_per_s(radio, reports) for name, reports in bursts.items()}
            with rig.consoles_open(daemon, city, apps):
                delays_ms = _delays_ms(radio, steady)
            rig.check_accepted(daemon, sum(map(len, [*bursts.values(), steady])))
            timed[kind] = Timings(
                rates, delays_ms, first_start_s, _restart_s(radio, daemon, missed)
            )
        feed = f"{city.feed}{', rider apps' * apps}"
        yield from _figures(vehicles, feed, kind, timed[kind], echo_per_s, echo_ms)
    if len(timed) > 1:
        yield from _compared(vehicles, city.feed, timed["PostgreSQL"], timed["SQLite"])


def _figures(
    vehicles: int, feed: str, store: str, timed: Timings, echo_per_s: float, echo_ms: float
) -> Iterator[Figure]:
    for name, per_s in reversed(timed.rates_per_s.items()):
        yield Figure(
            f"Live throughput, {name}, {store}",
            vehicles,
            f"{per_s / echo_per_s:.2f} times: {per_s:,.0f} events/s",
            f"{echo_per_s:,.0f} echoed",
            "at least the echo",
            per_s >= echo_per_s,
        )
    median_ms, p99_ms, worst_ms = np.percentile(timed.delays_ms, [50, 99, 100])
    yield Figure(
        f"Arrival to command, 99th percentile, {feed}, {store}",
        vehicles,
        f"{p99_ms:.0f} ms (median {median_ms:.0f}, worst {worst_ms:.0f})",
        f"{echo_ms:.1f} ms echoed",
        f"under {MOST_P99_MS} ms",
        p99_ms < MOST_P99_MS,
    )
    yield Figure(
        f"Restart in mid-day, {feed}, {store}",
        vehicles,
        f"{timed.restart_s:.1f} s",
        f"{timed.first_start_s:.1f} s with no journal",
        f"within {MOST_RESTART_S} s",
        timed.restart_s <= MOST_RESTART_S,
    )


def _compared(vehicles: int, feed: str, postgres: Timings, sqlite: Timings) -> Iterator[Figure]:
    *_, burst = sqlite.rates_per_s
    p99s_ms = [np.percentile(each.delays_ms, 99) for each in (postgres, sqlite)]
    ratios = {
        "time for each event": sqlite.rates_per_s[burst] / postgres.rates_per_s[burst],
        "99th percentile": p99s_ms[0] / p99s_ms[1],
    }
    for name, ratio in ratios.items():
        yield Figure(
            f"PostgreSQL's {name}, {feed}",
            vehicles,
            f"{ratio:.2f} times",
            "SQLite's",
            f"at most {MOST_OVER_SQLITE} times",
            ratio <= MOST_OVER_SQLITE,
        )


def _rate_per_s(radio: Radio, reports: list[Report]) -> float:
    packets = radio.pack(reports)
    began = time.perf_counter()
    radio.send_all(packets)
    radio.wait_answered()
    elapsed_s = time.perf_counter() - began
    _first_answers(radio, reports)
    return len(reports) / elapsed_s


def _delays_ms(radio: Radio, reports: list[Report]) -> list[float]:
    dues = radio.send_paced(radio.pack(reports), RATE_PER_S)
    radio.wait_answered()
    delays_ms = [(at - dues[n]) * 1000 for n, at in _first_answers(radio, reports).items()]
    # A review that falls in the second of a bus's report may come before it.
    return [delay_ms for delay_ms in delays_ms if delay_ms > 0]


def _restart_s(radio: Radio, daemon: DaemonProcess, missed: list[Report]) -> float:
    """From the kill until all that came meanwhile has been answered."""
    began = time.perf_counter()
    daemon.kill()
    radio.send_all(radio.pack(missed))
    daemon.start()
    radio.wait_answered()
    elapsed_s = time.perf_counter() - began
    _first_answers(radio, missed)
    return elapsed_s


def _first_answers(radio: Radio, reports: list[Report]) -> dict[int, float]:
    """When each report that brought a command, by its place among the reports, was answered."""
    heard: dict[tuple[str, float], float] = {}
    for at, answer in radio.answers():
        # The daemon's clock is the time of the report in hand, and the echo repeats that time.
        reported = datetime.fromisoformat(answer.get("issued_at") or answer["time"]).timestamp()
        heard.setdefault((answer["vehicle"], reported), at)
    answered = {}
    for number, report in enumerate(reports):
        at = heard.get((report.vehicle, report.time))
        if at is None and report.needs_answer:
            raise SpoiltRun(f"no answer to {report.json}")
        if at is not None:
            answered[number] = at
    return answered
