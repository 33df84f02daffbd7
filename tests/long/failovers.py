"""Lose the leader of a pair again and again under load, and check what the other takes over.

    python -m tests.long.failovers --failovers 70

Two daemons run on the wall clock, each behind relays to Mosquitto and PostgreSQL. Buses report
and a dispatcher gives orders throughout. The leader is killed, frozen, or cut off from the broker
or the database, and comes back once the other leads. Some kills come while the standby has only
just started, or has been frozen and so is far behind. The database itself is stopped, or crashes,
and is started again. At the end:

- every event that the broker acknowledged must have been answered, and be in the final state;
- so must every order that a daemon acknowledged, and no command may have changed unannounced;
- the cab pages, asked many times a second, must never have been served by both at once.
"""

import argparse
import gc
import json
import random
import signal
import statistics
import sys
import tempfile
import threading
import time
from collections import defaultdict, deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from http.client import HTTPException
from itertools import cycle, islice, pairwise
from pathlib import Path

from controller.store.journal.playback import Playback
from controller.store.locations import own_store
from deploy.loopback.postgres import PostgreSQL
from deploy.loopback.servers import Listener, Mosquitto, until
from tests.support.depot import Depot, command_of, events_of
from tests.support.warm import WarmDaemon
from tests.support.wires import Cable

KILLS = ("kill -9", "kill -9, standby starting", "kill -9, standby behind")
OUTAGES = {"database restart": signal.SIGINT, "database crash": signal.SIGQUIT}
WAYS = (*KILLS, "SIGSTOP", "broker reset", "broker silent", "database silent", *OUTAGES, KILLS[0])
MOST_RESUME_S = 5
BUSES_PER_S = 10
BURST = 100
"""Buses that report as fast as the broker takes them. Each fault strikes in such a burst."""
ORDERS_PER_S = 5
ASKS_PER_S = 10
PATIENCE_S = 2
LOG_LINES = 30
NO_ANSWER = (OSError, HTTPException, AssertionError)


@dataclass
class Result:
    resumed_s: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    events: int = 0
    orders: int = 0
    pages: int = 0
    takeovers: int = 0
    faults: list[str] = field(default_factory=list)


class Machine:
    """One daemon, and its cables to the broker and the database."""

    def __init__(self, depot, cables, *flags):
        self.depot, self.cables, self.daemon = depot, cables, WarmDaemon(depot.config, *flags)
        self.served = []
        """When each request for a cab's advice was made, and when it was answered with 200."""

    def call(self, path, body=None):
        with suppress(*NO_ANSWER):
            return self.daemon.call(path, body, PATIENCE_S)
        return None, ""

    def leads(self):
        return self.call("/readyz")[0] == 200

    def has_standby(self):
        status, body = self.call("/healthz")
        return status == 200 and "no_standby" not in body and self.leads()

    def account(self):
        """What there is to go on when a takeover stalls."""
        heading = f"{self.depot.folder.name}: /healthz gives {self.call('/healthz')}\n"
        lines = [line for line in self.daemon.lines if '"event": "order"' not in line]
        return heading + "".join(lines[-LOG_LINES:])

    def lose(self, way):
        if way in KILLS:
            self.daemon.kill()
        elif way == "SIGSTOP":
            self.daemon.process.send_signal(signal.SIGSTOP)
        else:
            far_end, how = way.split()
            cable = self.cables[far_end]
            cable.plugged_in = False
            cable.cut() if how == "reset" else cable.go_dead()

    def mend(self, way):
        if way in KILLS:
            self.daemon.start()
        self.daemon.process.send_signal(signal.SIGCONT)
        for cable in self.cables.values():
            cable.plugged_in = True


class Load:
    """Each bus arrives early once and is held. Every other one then leaves, and is cleared.

    Each order cancels a trip of its own, so that any that is lost leaves a trace.
    """

    def __init__(self, bus, machines, trips):
        self.arrived, self.left, self.cancelled = [], [], []
        self.over = threading.Event()
        self.burst_until = 0
        self._bus, self._machines, self._trips = bus, machines, trips

    def report(self):
        depot = self._machines[0].depot
        for n in range(self._trips):
            depot.report(self._bus, f"R{n}")
            self.arrived.append(f"R{n}")
            if n % 2 == 0 and n >= BURST // 2:
                leaving = f"R{n - BURST // 2}"
                self._bus.publish(events_of(leaving), depot.message(leaving, "departure"))
                self.left.append(leaving)
            if self.over.wait(0 if n < self.burst_until else 1 / BUSES_PER_S):
                return
        raise RuntimeError("the timetable ran out of trips")

    def give_orders(self, machine, trips):
        for trip in trips:
            if machine.call("/api/v1/actions", {"type": "cancel", "trip": trip})[0] == 200:
                self.cancelled.append(trip)
            if self.over.wait(1 / ORDERS_PER_S):
                return

    def watch_cab(self, machine):
        while not self.over.wait(1 / ASKS_PER_S):
            asked_at = time.monotonic()
            if machine.call("/api/v1/vehicles/R1/display")[0] == 200:
                machine.served.append((asked_at, time.monotonic()))


def run_failovers(folder, ways, seed):
    dice, result = random.Random(seed), Result()
    # Every hold must outlast the run, and the engine gives none of over 25 minutes.
    longest_s = min(60 + 30 * len(ways), 1400)
    trips = longest_s * BUSES_PER_S + BURST * len(ways)
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder, "max_queued_messages 1000000"))
        bus = stack.enter_context(Listener(broker.port))
        database = stack.enter_context(PostgreSQL(durable=True))
        url, machines = database.database(), []
        depot = Depot(folder / "first", trips=trips, early_s=longest_s + 60, a_route=10)
        for name, flags in (("first", ()), ("second", ("--standby",))):
            ports = {"broker": broker.port, "database": database.port}
            cables = {end: stack.enter_context(Cable(port)) for end, port in ports.items()}
            own = depot.twin(
                folder / name,
                cables["broker"].url,
                state=database.state(url.replace(str(database.port), str(cables["database"].port))),
                rest=f"[limits]\nmax_early_s = {longest_s + 120}",
            )
            machines.append(Machine(own, cables, *flags))
            stack.enter_context(machines[-1].daemon).wait_ready()
        # Until it has heard of a standby, the leader raises no alarm for the lack of one.
        machines[1].daemon.wait_logged("standby_in_step")
        load = Load(bus, machines, trips)
        with ThreadPoolExecutor(5) as threads:
            work = [threads.submit(load.report)]
            for n, machine in enumerate(machines):
                own = (f"S{k}" for k in range(n, trips, 2))
                work.append(threads.submit(load.give_orders, machine, own))
                work.append(threads.submit(load.watch_cab, machine))
            try:
                for way in ways:
                    result.resumed_s[way].append(
                        _fail_over(machines, database, way, load, bus, dice)
                    )
            except AssertionError as stall:
                stall.add_note("\n".join([f"The fault: {way}", *map(Machine.account, machines)]))
                raise
            finally:
                load.over.set()
        for each in work:
            each.result()
        leader = _leader(machines)
        leader.depot.hold(bus, f"R{trips - 1}")
        # Each spell of leading logs this. A daemon that starts and finds no leader logs no more.
        result.takeovers = sum(len(m.daemon.ever_logged("recovered")) for m in machines) - 1
        result.faults += _overlaps(machines, result.takeovers)
        for machine in machines:
            if machine.daemon.ever_logged("store_behind"):
                result.faults.append(f"{machine.depot.folder.name} led with an older state")
        leader.daemon.stop()
        result.faults += _lost(leader.depot, load)
    result.events = len(load.arrived) + len(load.left)
    result.orders, result.pages = len(load.cancelled), sum(len(m.served) for m in machines)
    result.faults += _misadvised(bus, load)
    return result


def _leader(machines):
    return until(lambda: next((m for m in machines if m.has_standby()), None), pause_s=0.2)


def _fail_over(machines, database, way, load, bus, dice):
    """The time until a bus that arrives after the fault, or the outage, is given its command."""
    leader = _leader(machines)
    (other,) = [machine for machine in machines if machine is not leader]
    if way.endswith("starting"):
        other.daemon.kill()
        other.daemon.start()
    elif way.endswith("behind"):
        other.daemon.process.send_signal(signal.SIGSTOP)
        time.sleep(dice.uniform(0, 5))
    time.sleep(dice.uniform(0, 1))
    load.burst_until = len(load.arrived) + BURST
    strike_at = load.burst_until - dice.randrange(10, BURST - 10)
    until(lambda: len(load.arrived) > strike_at, pause_s=0.001)
    lost_at, skipped = time.monotonic(), len(bus.heard)
    if way in OUTAGES:
        database.stop(OUTAGES[way])
        time.sleep(dice.uniform(0, 4))
        database.start()
        lost_at = time.monotonic()
    else:
        leader.lose(way)
    other.daemon.process.send_signal(signal.SIGCONT)
    topic = command_of(f"R{(len(load.arrived) + 2) | 1}")
    until(lambda: any(each.topic == topic for each in bus.heard[skipped:]), pause_s=0.1)
    resumed_s = time.monotonic() - lost_at
    if way not in OUTAGES:
        until(other.leads, pause_s=0.2)
        leader.mend(way)
    return resumed_s


def _lost(depot, load):
    setup = depot.setup()
    playback = Playback(own_store(setup.settings).journal, setup)
    deque(playback, maxlen=0)
    state = playback.engine.state
    left, cancelled = set(load.left), {line.order.trip for line in state.desk.changes.values()}
    for vehicle in load.arrived:
        if vehicle not in left and vehicle not in state.holding:
            yield f"the arrival of {vehicle} is lost"
    yield from (f"the departure of {v} is lost" for v in left.intersection(state.visits))
    yield from (f"the order about {t} is lost" for t in load.cancelled if t not in cancelled)


def _misadvised(bus, load):
    """A bus that came and went with no leader is rightly never told to hold."""
    told, left = defaultdict(list), set(load.left)
    for each in bus.heard:
        told[each.topic].append(each.body)
    for vehicle in load.arrived:
        bodies = told[command_of(vehicle)] or [None]
        if (bodies[-1] is None) != (vehicle in left):
            yield f"{vehicle} was left with {bodies[-1]}"
        versions = {json.dumps(body) for body in bodies if body}
        if len(versions) > len({body["revision"] for body in bodies if body}):
            yield f"{vehicle} was given two commands of one revision"


def _overlaps(machines, takeovers):
    """In the order of the answers, the pages must change hands only with a change of leader."""
    answers = sorted((*times, n) for n, m in enumerate(machines) for times in m.served)
    # A slow answer, as from a frozen daemon, could have been made at any time within it.
    prompt = [(at, n) for at, done_at, n in answers if done_at - at < 0.5]
    changes = sum(a[1] != b[1] for a, b in pairwise(prompt))
    if changes > takeovers:
        yield f"cab pages changed hands {changes} times in {takeovers} takeovers"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--failovers", type=int, default=70)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    ways = list(islice(cycle(WAYS), options.failovers))
    # Collecting among all the commands heard would stop both relays for a second or two.
    gc.disable()
    with tempfile.TemporaryDirectory() as folder:
        result = run_failovers(Path(folder), ways, options.seed)
    print(f"seed {options.seed}: {len(ways)} faults, {result.takeovers} takeovers")
    print(f"acknowledged: {result.events:,} events, {result.orders:,} orders")
    print(f"cab pages served: {result.pages:,}")
    for way, waits_s in result.resumed_s.items():
        figures = f"median {statistics.median(waits_s):.1f} s, longest {max(waits_s):.1f} s"
        print(f"advice resumed after {way} ({len(waits_s)} times): {figures}")
    print(f"lost, wrong or doubled: {len(result.faults)}", *result.faults[:20], sep="\n")
    slow = any(wait_s > MOST_RESUME_S for way in KILLS for wait_s in result.resumed_s[way])
    sys.exit(bool(result.faults) or slow)


if __name__ == "__main__":
    main()
